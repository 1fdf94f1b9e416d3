"""Renames and merges series."""

from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from forecasting.engine.settings.kinds import Kinds
from forecasting.errors import UsageError
from forecasting.pipeline.observed.merging import is_successor
from forecasting.pipeline.operators.change import Change, Choice
from forecasting.store.data import observations, series
from forecasting.store.forecasts import overrides
from forecasting.text.names import name_key, tidy_name

Name = tuple[str, str]
_LONGEST_NAME = 250
_REVISED = 0.02  # two deliveries of one series may differ by so much


class DifferentSeriesError(UsageError):
    """Two names hold different values for the same periods."""


def rename(
    change: Change, choice: Choice, to: tuple[str | None, str | None], remember: bool = True
) -> Counter[str]:
    """A series whose new name is taken joins that one. Counts the "renamed" and "joined"."""
    found = change.find(choice)
    if all(one.merged_into for one in found):
        raise UsageError(f"{choice} is merged into {change.named(found[0].merged_into)}.")
    found = [one for one in found if not one.merged_into]
    targets = _targets(change, found, to, may_respell=True)
    taken = {_key(one.area, one.variable): one for one in change.series}
    renamed: dict[int, Name] = {}
    joined: dict[int, int | None] = {}
    for one in found:
        name = targets[one.id]
        other = taken.setdefault(_key(*name), one)
        if other is one:
            if name != (one.area, one.variable):
                renamed[one.id] = name
        elif one.has_data:
            _check_target(change, other)
            joined[one.id] = other.id
    if not (renamed or joined):
        raise UsageError(
            f"{choice} has that name already, or is a total that another name has too."
        )
    _check_alike(change, joined)
    _check_rates(change, [one for one in found if one.has_data], targets)
    transaction, dataset_id = change.transaction, change.dataset.id
    series.rename(transaction, dataset_id, renamed, remember)
    free_names(change, list(targets.values()))
    series.set_mergers(transaction, dataset_id, joined, "same")
    overrides.hand_over(transaction, joined)
    change.record("series rename", f"{choice} to {', '.join(filter(None, to))}")
    return Counter(renamed=len(renamed), joined=len(joined))


def merge(change: Change, choice: Choice, to: tuple[str | None, str | None]) -> list[str]:
    """Adds the series to those of the new name. Returns the variables that do not add up."""
    transaction, dataset = change.transaction, change.dataset
    settings = change.service.dataset_in(transaction, dataset.name).config
    hierarchy = settings.hierarchy
    for names, new, totals in (
        (choice.areas, to[0], hierarchy.areas),
        (choice.variables, to[1], hierarchy.variables),
    ):
        for name in [*names, new] if new else []:
            if name_key(name) in map(name_key, totals):
                raise UsageError(f"{name} is a total. Change its parts in forecasting.yml instead.")
    found = [one for one in change.find(choice) if one.has_data and not one.merged_into]
    targets = _targets(change, found, to, may_respell=False)
    found = [one for one in found if _key(*targets[one.id]) != _key(one.area, one.variable)]
    if not found:
        raise UsageError(
            f"There is nothing to merge: {choice} has that name, is merged already or is computed."
        )
    existing = {_key(one.area, one.variable): one for one in change.series}
    ids = {key: one.id for key, one in existing.items()}
    into: dict[int, int | None] = {}
    for one in found:
        key = _key(*targets[one.id])
        if key in existing:
            _check_target(change, existing[key])
        elif key not in ids:
            ids[key] = series.create_series(transaction, dataset.id, *targets[one.id])
        into[one.id] = ids[key]
    if overridden := overrides.active_among(transaction, [*into, *filter(None, into.values())]):
        raise UsageError(
            f"{change.named(overridden[0])} has an override, which would not fit the merged "
            "series. Clear it first, with `forecasting override clear`."
        )
    free_names(change, list(targets.values()))
    _check_rates(change, found, targets)
    successors = _successors(change, into)
    for how, chosen in (("predecessor", True), ("part", False)):
        links = {one: target for one, target in into.items() if (target in successors) == chosen}
        series.set_mergers(transaction, dataset.id, links, how)
    change.record("series merge", f"{choice} into {', '.join(filter(None, to))}")
    derived, kinds = set(map(name_key, settings.derived)), Kinds(settings)
    variables = sorted({targets[one.id][1] for one in found})
    return [name for name in variables if kinds[name] == "rate" or name_key(name) in derived]


def _key(area: str, variable: str) -> Name:
    return name_key(area), name_key(variable)


def _targets(
    change: Change, found: list[Any], to: tuple[str | None, str | None], may_respell: bool
) -> dict[int, Name]:
    """An area or variable has one spelling in a dataset: that of the series that keep it."""
    moving = {one.id for one in found} if may_respell else set()
    spelled: list[str | None] = []
    for column, name in zip(("area", "variable"), to, strict=True):
        if name is not None and not 0 < len(tidy_name(name)) <= _LONGEST_NAME:
            raise UsageError(f"A name has 1 to {_LONGEST_NAME} characters.")
        others = {getattr(one, column) for one in change.series if one.id not in moving}
        known = {name_key(other): other for other in others}
        spelled.append(name and known.get(name_key(name), tidy_name(name)))
    return {one.id: (spelled[0] or one.area, spelled[1] or one.variable) for one in found}


def _check_target(change: Change, target: Any) -> None:
    name = f"{target.area}, {target.variable}"
    if target.merged_into:
        raise UsageError(
            f"{name} is merged into {change.named(target.merged_into)}. Give that name, or undo "
            "the merger with `forecasting series restore`."
        )
    if target.retirement:
        raise UsageError(f"{name} is retired. Restore it first, with `forecasting series restore`.")
    if target.is_shown and not target.has_data:
        raise UsageError(f"{name} is a total or a derived variable, which the service computes.")


def _check_rates(change: Change, found: list[Any], targets: dict[int, Name]) -> None:
    """Unless they are listed, rates are told by their names, which must go on agreeing."""
    transaction, dataset = change.transaction, change.dataset
    settings = change.service.dataset_in(transaction, dataset.name).config
    hierarchy, kinds = settings.hierarchy, Kinds(settings)
    if hierarchy.rates is None and (hierarchy.areas or series.mergers(transaction, dataset.id)):
        for old, new in sorted({(one.variable, targets[one.id][1]) for one in found}):
            is_declared = settings.for_variable(old).kind  # which follows it to its new name
            if (kinds[old] == "rate") != (kinds[new] == "rate") and not is_declared:
                rate, count = (old, new) if kinds[old] == "rate" else (new, old)
                raise UsageError(
                    f'By their names, "{rate}" is a rate, and "{count}" would be added up over '
                    "areas. First list the rates under hierarchy.rates in forecasting.yml."
                )


def _successors(change: Change, into: dict[int, int | None]) -> set[int]:
    """The targets that stand for the whole of their members, and are not one more to add."""
    targets = set(filter(None, into.values()))
    ids = [*into, *targets]
    history = observations.load_history(change.transaction, change.dataset.id, series_ids=ids)
    values = {
        one: rows.set_index("period")["value"]
        for one, rows in observations.standing(history).groupby("series")
    }
    members: dict[int | None, dict[int, pd.Series]] = defaultdict(dict)
    for one in values.keys() & into.keys():
        members[into[one]][one] = values[one]
    nothing = pd.Series(dtype=float)
    return {t for t in targets if is_successor(values.get(t, nothing), pd.DataFrame(members[t]))}


def _check_alike(change: Change, joined: dict[int, int | None]) -> None:
    if not joined:
        return
    ids = [*joined, *filter(None, joined.values())]
    history = observations.load_history(change.transaction, change.dataset.id, series_ids=ids)
    cells = observations.standing(history)[["series", "period", "value"]]
    old = cells[cells["series"].isin(joined)]
    both = old.assign(target=old["series"].map(joined)).merge(
        cells.rename(columns={"series": "target", "value": "other"}), on=["target", "period"]
    )
    differs = (both["value"] - both["other"]).abs() > _REVISED * both["other"].abs()
    share = differs.groupby(both["series"]).transform("mean")
    if len(rivals := both[differs & (share > 0.5)]) and change.dataset.frequency:
        first = next(rivals.itertuples())
        raise DifferentSeriesError(
            f"{change.named(first.series)} and {change.named(first.target)} are different series: "
            f"for {change.dataset.frequency.label(first.period)} they have {first.value:.12g} and "
            f"{first.other:.12g}. To add them up, use `forecasting series merge`. To keep only "
            "one, drop the other."
        )


def free_names(change: Change, names: list[Name]) -> None:
    """A name that a series has means that series, whichever had it before."""
    keys = {_key(*name) for name in names}
    former = series.former_names(change.transaction, change.dataset.id)
    stale = [(row.area, row.variable) for row in former if _key(row.area, row.variable) in keys]
    series.forget_names(change.transaction, change.dataset.id, stale)
