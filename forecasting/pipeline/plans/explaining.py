"""Splits the change between two sets of forecasts into amounts, by their causes.

The earlier forecasts are made again, and then what they rest on is changed to what the later ones
rest on, one thing at a time. Each step's difference is that cause's amount, so they add up exactly.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.engine.assemble import Assembly
from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.history.survey import Survey
from forecasting.engine.relations.prepare import Connected, complete, connect
from forecasting.engine.relations.scenarios import Baseline, Scenario
from forecasting.engine.selection.fingerprint import fingerprint
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs, Series, Task
from forecasting.engine.settings.relations import cohort_keys
from forecasting.errors import ForecastingError, UsageError
from forecasting.models.arrays import without_trailing_gap
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.plans.basis import Basis
from forecasting.store.data import series
from forecasting.store.database import Transaction
from forecasting.store.forecasts import fits
from forecasting.text.keys import folded

NEW, REVISED, MODELS, OVERRIDES = "new actuals", "revised history", "models", "overrides"
OPENED = "series opened or closed"
INTAKE, PROGRESSION = "intake", "progression"
_NOISE = 1e-9  # of a figure's size

# A cause, or one for each variable's key with that for all others under "".
Step = tuple[str | Mapping[str, str], pd.Series]


class Explanation(NamedTuple):
    ends: pd.DataFrame  # `before` and `after`, by `series_id` and `period`, which is an ordinal
    amounts: pd.DataFrame  # `series_id`, `period`, `cause` and `amount`


def explain(
    transaction: Transaction, dataset_id: int, old: Basis, new: Basis, say: Callable[[str], None]
) -> Explanation:
    """Over the periods that both speak of. In `new`, an actual value counts as its figure."""
    ends = _ends(old, new)
    cells, is_in_both = ends.index, ends.notna().all(axis="columns").to_numpy()
    ends = ends.fillna(0.0)
    steps: list[Step] = [("forecast", ends["after"])]
    if old.series and new.series:
        delivered = {one.id for one in series.all_series(transaction, dataset_id) if one.has_data}
        steps = [*_Path(transaction, old, new, delivered, say).steps(), (MODELS, ends["after"])]
    else:  # an imported plan has nothing behind it to change
        steps.insert(0, (NEW, _observed(new.series, cells)))
    names = old.names | new.names
    variables = pd.Series([folded(names[at][1]) for at in cells.get_level_values("series_id")])
    standing, found = ends["before"].to_numpy(), []
    for cause, figures in steps:
        reached = figures.reindex(cells).to_numpy()
        reached = np.where(is_in_both & ~np.isnan(reached), reached, standing)
        causes = {"": cause} if isinstance(cause, str) else cause
        labels = variables.map(causes).fillna(causes[""]).to_numpy(object)
        found.append(pd.DataFrame({"cause": labels, "amount": reached - standing}, cells))
        standing = reached
    found.append(pd.DataFrame({"cause": OPENED, "amount": ends["after"] - standing}, cells))
    moved = pd.concat([own[own["amount"] != 0] for own in found])
    amounts = moved.groupby(["series_id", "period", "cause"], sort=False)["amount"].sum()
    size = ends.abs().max(axis="columns").reindex(amounts.index.droplevel("cause")).to_numpy()
    rows = amounts[amounts.abs() > _NOISE * size].reset_index()
    return Explanation(ends, rows.sort_values(["series_id", "period"], kind="stable"))


def _ends(old: Basis, new: Basis) -> pd.DataFrame:
    """NaN for a series that only the other one has."""
    periods = old.figures.index.unique("period")
    wanted = pd.MultiIndex.from_product([list(new.series), periods], names=old.figures.index.names)
    after = _observed(new.series, wanted).combine_first(new.figures)
    ends = pd.DataFrame({"before": old.figures, "after": after})
    is_kept = ends.notna().all(axis="columns").to_numpy(copy=True)
    if old.series and new.series:
        ids, had, has = (
            own.index.get_level_values("series_id") for own in (ends, old.figures, new.figures)
        )
        shared = periods.intersection(after.index.unique("period"))
        is_kept |= (ids.isin(had) != ids.isin(has)) & ends.index.isin(shared, level="period")
    return ends[is_kept].sort_index()


def _observed(known: Mapping[int, Series], cells: pd.MultiIndex) -> pd.Series:
    values = [
        one.values[period - one.start]
        if (one := known.get(at)) and one.start <= period <= one.end
        else np.nan
        for at, period in cells
    ]
    return pd.Series(values, cells, float).dropna()


class _Path:
    """From one basis to the other. A series is fitted only where neither has that fit already."""

    def __init__(
        self,
        transaction: Transaction,
        old: Basis,
        new: Basis,
        delivered: Set[int],
        say: Callable[[str], None],
    ) -> None:
        self._transaction, self._old, self._new, self._say = transaction, old, new, say
        self._delivered, self._made = delivered, dict[tuple[int, str], bytes]()
        self._prints = fits.fingerprints(transaction, [*old.fits.values(), *new.fits.values()])
        self._facts: object = None  # what the assembly was made from

    def steps(self) -> Iterator[Step]:
        old, new = self._old, self._new
        self._pool_as_made(old)
        # Anything here comes from another release, or from series that were merged since.
        yield MODELS, self._figures(old.inputs(old.names), old.scenario)
        yield from self._of_data()
        # Settings that spell out totals change with the series, and then count with them.
        has_other_series = set(old.figures.index.unique("series_id")) != set(
            new.figures.index.unique("series_id")
        )
        inputs = old.inputs(new.names)
        if has_other_series:
            settings = old.settings.model_copy(update={"hierarchy": new.settings.hierarchy})
            is_renamed = any(new.names.get(at, name) != name for at, name in old.names.items())
            self._pool_as_made(replace(new, settings=new.settings if is_renamed else settings))
            yield OPENED, self._figures(inputs, old.scenario)
        self._pool_as_made(new)
        yield MODELS, self._figures(inputs, old.scenario)
        yield from self._of_inputs(inputs, new.inputs(new.names))

    def _of_data(self) -> Iterator[Step]:
        old = self._old
        known = {at: one for at, one in old.series.items() if at in self._delivered}
        later = {
            at: replace(one, values=own.values, start=own.start)
            for at, one in known.items()
            if (own := self._new.series.get(at))
        }
        inputs = old.inputs(old.names)
        for plain in (REVISED, NEW):
            wanted = later if plain == NEW else {a: _up_to(b, known[a]) for a, b in later.items()}
            changed = {at: one for at, one in wanted.items() if not _is_same(one, known[at])}
            for variables, causes in _groups(old.settings, plain):
                now = [
                    at
                    for at, one in changed.items()
                    if not variables or folded(one.variable) in variables
                ]
                if now:
                    known |= {at: changed.pop(at) for at in now}
                    self._pool_anew(list(known.values()))
                    yield causes, self._figures(inputs, old.scenario)

    def _of_inputs(self, inputs: PlannerInputs, wanted: PlannerInputs) -> Iterator[Step]:
        scenario = self._old.scenario
        spelled = {folded(name[1]): name[1] for name in self._new.names.values()}
        for key in sorted(
            {cell[1] for cell, _ in inputs.assumptions.items() ^ wanted.assumptions.items()}
        ):
            kept = {cell: v for cell, v in inputs.assumptions.items() if cell[1] != key}
            kept |= {cell: v for cell, v in wanted.assumptions.items() if cell[1] == key}
            inputs = replace(inputs, assumptions=kept)
            yield f"assumption: {spelled[key]}", self._figures(inputs, scenario)
        if inputs.overrides != wanted.overrides:
            yield OVERRIDES, self._figures(wanted, scenario)
        if scenario != self._new.scenario:
            if scenario:
                yield f"scenario: {scenario[0]}", self._figures(wanted, None)
            if own := self._new.scenario:
                yield f"scenario: {own[0]}", self._figures(wanted, own)

    def _pool_as_made(self, basis: Basis) -> None:
        retired = {one.name for at, one in basis.series.items() if at in basis.retired}
        survey = Survey(**basis.survey) if basis.survey else None
        dataset = connect(list(basis.series.values()), basis.settings, survey, retired)
        others = self._new if basis.fits is self._old.fits else self._old
        self._pool(list(basis.series), dataset, basis.settings, (basis, others))

    def _pool_anew(self, delivered: list[Series]) -> None:
        """With the old settings. No series ends yet, as that is a cause of its own."""
        old = self._old
        ids = {name: at for at, name in old.names.items()}
        retired = {name for name, at in ids.items() if at in old.retired}
        every = [one for one in complete(delivered, old.settings, retired) if one.name in ids]
        every.sort(key=lambda one: ids[one.name])
        survey = connect(every, old.settings, None, retired).survey
        survey = replace(survey, latest=old.survey["latest"]) if old.survey else survey
        dataset = connect(every, old.settings, survey, retired)
        self._pool([ids[one.name] for one in every], dataset, old.settings, (old, self._new))

    def _pool(
        self, ids: list[int], dataset: Connected, settings: Settings, sources: Sequence[Basis]
    ) -> None:
        keys = [
            (at, fingerprint(one, settings)) for at, one in zip(ids, dataset.series, strict=True)
        ]
        stored = {
            (at, self._prints[fit]): fit
            for source in reversed(sources)
            for at, fit in source.fits.items()
            if fit in self._prints
        }
        lacking = [n for n, key in enumerate(keys) if key not in stored and key not in self._made]
        earlier = [self._old.fits.get(ids[n], 0) for n in lacking]
        states = fits.states_in_order(self._transaction, earlier)
        tasks = [
            Task(dataset.series[n], state or None) for n, state in zip(lacking, states, strict=True)
        ]
        for n, fit in zip(
            lacking, fit_all(tasks, settings, available_cores(), self._say), strict=True
        ):
            if fit.fault:
                raise ForecastingError(f"A series could not be fitted ({fit.fault}). Try again.")
            self._made[keys[n]] = fit.state

        def fetch(positions: Sequence[int]) -> list[bytes]:
            wanted = [keys[n] for n in positions]
            found = fits.states_in_order(self._transaction, [stored.get(k, 0) for k in wanted])
            return [state or self._made.get(k, b"") for k, state in zip(wanted, found, strict=True)]

        facts = (
            [stored.get(key, key) for key in keys],
            settings,
            [one.name for one in dataset.series],
        )
        if facts != self._facts:
            self._assembly = Assembly(fetch, settings, dataset, is_planned=True)
        self._ids, self._dataset, self._settings, self._facts = ids, dataset, settings, facts

    def _figures(self, inputs: PlannerInputs, scenario: tuple[str, Scenario] | None) -> pd.Series:
        points = self._assembly.points(inputs)
        if scenario:
            baseline = Baseline(self._dataset, self._settings, inputs, points)
            with suppress(UsageError):  # its periods may be over
                points = self._assembly.points(baseline.under(scenario[1]))
        ids = np.array(self._ids)[points["series"].to_numpy()]
        periods = to_ordinals(points["period"], self._dataset.series[0].frequency)
        index = pd.MultiIndex.from_arrays([ids, periods], names=self._old.figures.index.names)
        known = dict(zip(self._ids, self._dataset.series, strict=True))
        seen = _observed(known, self._old.figures.index.difference(index))
        return pd.concat([points["forecast"].set_axis(index), seen])


def _groups(settings: Settings, plain: str) -> Iterator[tuple[set[str], dict[str, str]]]:
    """The variables whose values change together, and the causes that this gives. None is all."""
    drivers = {folded(name): name for own in settings.drivers.values() for name in own.lags}
    for key, name in drivers.items():
        yield {key}, dict.fromkeys(_dependents({key}, settings), f"driver: {name}") | {"": plain}
    grades = {folded(name) for cohort in settings.cohorts for name in cohort.variables}
    counted = grades | _dependents(grades, settings)
    entering = cohort_keys(settings.cohorts) - grades
    if plain == NEW:
        entering |= {folded(cohort.variables[0]) for cohort in settings.cohorts}
    if entering:
        yield entering, dict.fromkeys(counted, INTAKE) | {"": plain}
    yield set(), dict.fromkeys(counted if plain == NEW else (), PROGRESSION) | {"": plain}


def _dependents(keys: set[str], settings: Settings) -> set[str]:
    """The other variables that come from these, at any remove."""
    needs = [(name, own.lags) for name, own in settings.drivers.items()]
    sources = [(name, list(own)) for name, own in (*needs, *settings.hierarchy.variables.items())]
    for name, formula in settings.derived.items():
        sources.append((name, list(formula.operands)))
    found = set(keys)
    for _ in sources:
        found |= {folded(name) for name, own in sources if found & set(map(folded, own))}
    return found - keys


def _up_to(later: Series, earlier: Series) -> Series:
    """The earlier periods, as they are now known. If none is left, it is taken as it was."""
    values = without_trailing_gap(later.values[: max(earlier.end - later.start + 1, 0)])
    return replace(later, values=values) if len(values) else earlier


def _is_same(one: Series, other: Series) -> bool:
    return one.start == other.start and np.array_equal(one.values, other.values, equal_nan=True)
