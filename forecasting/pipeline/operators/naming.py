"""Names all of a dataset's series anew, from the keys that an operator chooses."""

from forecasting.engine.relations.links import relate
from forecasting.engine.settings.catalogue import Catalogue
from forecasting.errors import UsageError
from forecasting.pipeline.catalogue import current_keys
from forecasting.pipeline.operators.change import Change
from forecasting.pipeline.operators.renaming import free_names
from forecasting.store.data import series, series_keys
from forecasting.store.forecasts import overrides
from forecasting.text.keys import Keyed, Name, Naming, folded


def name_by(change: Change, naming: Naming) -> int:
    """Returns how many series have another name. Those with other keys keep theirs."""
    transaction, dataset_id = change.transaction, change.dataset.id
    stored = series_keys.load_keys(transaction, dataset_id)
    naming = _as_spelled(naming, stored, change.dataset.name)
    before = current_keys(transaction, dataset_id, change.series)
    # The members of a merger are renamed too, or their next delivery would not find them.
    ids = {(one.area, one.variable): one.id for one in change.series}
    spelled: dict[str, str] = {}
    names: dict[Name, Name] = {}
    for old, keys in stored.items():
        if old in ids and naming.fits(keys):
            area, variable = (spelled.setdefault(folded(part), part) for part in naming.name(keys))
            names[old] = area, variable
    if not names:
        raise UsageError("No series has all of those keys.")
    after = {names.get(old, old): naming.applied(keys) for old, keys in before.items()}
    _check_distinct(change, names)
    names |= _computed_names(change, before, after)
    names = {old: new for old, new in names.items() if old != new}

    # A name is unique at every moment, so all step aside first.
    wanted = set(names.values())
    in_the_way = [old for old in ids if old in wanted and old not in names]
    aside = {ids[old]: (f"{old[0]} ({ids[old]})", old[1]) for old in (*names, *in_the_way)}
    series.rename(transaction, dataset_id, aside, remember=False)
    series.rename(transaction, dataset_id, {ids[old]: new for old, new in names.items()}, False)
    free_names(change, list(wanted))
    series_keys.choose_naming(transaction, dataset_id, naming)
    subject = "; ".join(f"{side}: {', '.join(own)}" for side, own in naming._asdict().items())
    change.record("series name-by", subject)
    return len(names)


def _as_spelled(naming: Naming, stored: Keyed, dataset: str) -> Naming:
    known = {folded(key): key for keys in stored.values() for key in keys.values}
    if not known:
        raise UsageError(
            f"{dataset} has no keys. Its series get them from the next file whose label columns "
            "have other names than area and variable."
        )
    given = [*naming.area, *naming.variable]
    unknown = [f'{dataset} has no key "{key}".' for key in given if folded(key) not in known]
    if unknown or not given:
        problem = unknown[0] if unknown else "Give --area KEY, --variable KEY or both."
        raise UsageError(f"{problem} The keys are: {', '.join(known.values())}.")
    return Naming(*(tuple(known[folded(key)] for key in own) for own in naming))


def _check_distinct(change: Change, names: dict[Name, Name]) -> None:
    owners: dict[Name, Name] = {}
    for one in change.series:
        old = one.area, one.variable
        area, variable = names.get(old, old)
        if (
            one.has_data
            and (other := owners.setdefault((folded(area), folded(variable)), old)) != old
        ):
            raise UsageError(
                f'"{", ".join(other)}" and "{", ".join(old)}" would both be "{area}, {variable}". '
                "Add a key that tells them apart."
            )


def _computed_names(change: Change, before: Keyed, after: Keyed) -> dict[Name, Name]:
    """A total or derived variable goes on as the one that has its keys under the new names."""
    written = change.service.dataset_in(change.transaction, change.dataset.name).written

    def by_keys(keyed: Keyed) -> dict[object, Name]:
        catalogue = Catalogue(written, keyed)
        relations = relate(keyed, catalogue.settings)
        names = [name for name, _ in relations.computed() if name not in keyed]
        return {
            (frozenset(own.keys.items()), name[1] * (name in relations.derived)): name
            for name, own in zip(names, catalogue.describe(names), strict=True)
        }

    existing, new = {(one.area, one.variable): one for one in change.series}, by_keys(after)
    found = {
        old: new[keys] for keys, old in by_keys(before).items() if keys in new and old in existing
    }
    kept = {name for name in new.values() if name not in found.values()}
    lost = [
        one.id
        for name, one in existing.items()
        if not (one.has_data or name in found or name in kept)
    ]
    if overridden := overrides.active_among(change.transaction, lost):
        raise UsageError(
            f"{change.named(overridden[0])} has an override, and no total would take its place "
            "under the new names. Clear it first, with `forecasting override clear`."
        )
    return found
