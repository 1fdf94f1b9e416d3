"""What `assemble` makes of a dataset's fits."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from forecasting.engine.paths.copula import COHORT_CLASS, STILL_CLASS
from forecasting.engine.paths.simulation import Simulation
from forecasting.engine.paths.summaries import around, mean_and_bounds
from forecasting.engine.pooling.bands import COHORT, Forecasts
from forecasting.engine.pooling.distribution import Distribution
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.pooling.sums import noise_class
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.relations.rules import Rule
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import FORECAST_COLUMNS, VALUE_COLUMNS, Row
from forecasting.engine.settings.state import Doubt
from forecasting.models.arrays import Array, Integers
from forecasting.periods import Frequency
from forecasting.periods.columns import to_periods

CONTRIBUTION_COLUMNS = ("period", "driver", "amount")


class ScenarioRows(NamedTuple):
    """Of the series that a scenario moves."""

    forecasts: pd.DataFrame
    years: pd.DataFrame
    risks: pd.DataFrame


@dataclass(frozen=True)
class Vintage:
    """The forecasts of a whole dataset."""

    forecasts: pd.DataFrame  # `series` (position among the inputs), then FORECAST_COLUMNS
    simulation: Simulation | None = None  # gives the paths again, whenever they are wanted
    steps_left_out: dict[int, int] = field(default_factory=dict)  # of seasons never observed
    weights: list[dict[str, float]] = field(default_factory=list)  # per input, by candidate
    scenarios: dict[str, ScenarioRows] = field(default_factory=dict)
    faulty_scenarios: dict[str, str] = field(default_factory=dict)  # why each was left out
    contributions: pd.DataFrame | None = None  # `series`, then CONTRIBUTION_COLUMNS
    progression: dict[int, list[Row]] = field(default_factory=dict)  # per input that a cohort feeds
    advice: str | None = None  # settings that would help: a sentence, then the lines to paste
    descriptions: dict[int, str] = field(default_factory=dict)  # per input, of its models
    rivals: dict[int, str] = field(default_factory=dict)  # per input: why one has a share
    doubts: dict[int, Doubt] = field(default_factory=dict)  # per input, the weightiest

    @classmethod
    def empty(cls, weights: list[dict[str, float]]) -> Self:
        types = dict.fromkeys(["series", *FORECAST_COLUMNS], "float64")
        types |= {"series": "int64", "period": "datetime64[s]", "step": "int64"}
        types |= {"model": "str", "interval_method": "str"}
        return cls(pd.DataFrame(columns=list(types)).astype(types), weights=weights)


class Layout:
    """Lays future cases out as the rows of a vintage: in the caller's order, and only those due."""

    def __init__(
        self,
        dataset: Connected | None,
        positions: list[int],
        whole: Pool,
        limits: Limits,
        margins: Distribution,
        lean: Array,
        settings: Settings,
    ) -> None:
        """`lean` is how far each series' own forecast lies above its median."""
        self._dataset, self._limits, self._margins, self._lean = dataset, limits, margins, lean
        future, self._areas = whole.future, settings.hierarchy.area_levels
        self._series, self._step, self._is_due = future.series, future.step, future.is_due
        self._positions, self._frequency = np.array(positions), Frequency(whole.traits[0].frequency)
        self._ends = np.array([traits.end for traits in whole.traits])
        self._classes = noise_class(np.array([traits.noise for traits in whole.traits]))
        self._classes[np.bincount(future.series, future.scale) == 0] = STILL_CLASS
        self._models = [*(traits.model for traits in whole.traits), COHORT, "derived"]

    def limited(self, values: Array) -> Array:
        return self._limits.apply(values[:, None], self._series)[:, 0]

    def labelled(self, rows: Integers, **columns: object) -> pd.DataFrame:
        """Those of the rows that are due, with their `series` and `period`."""
        series = self._series[rows]
        periods = to_periods(self._ends[series] + self._step[rows], self._frequency)
        frame = pd.DataFrame({"series": self._positions[series], "period": periods, **columns})
        return frame[self._is_due[rows]]

    def contributions(self, found: Iterable[tuple[Integers, str, Array]]) -> pd.DataFrame | None:
        if not (each := list(found)):
            return None
        rows, names, amounts = zip(*each, strict=True)
        drivers = np.repeat(names, list(map(len, rows)))
        frame = self.labelled(np.concatenate(rows), driver=drivers, amount=np.concatenate(amounts))
        return frame.sort_values(["series", "period", "driver"], ignore_index=True)

    def vintage(
        self, statistical: Forecasts, final: Array, overrides: Array, rules: Mapping[int, Rule]
    ) -> Vintage:
        """`final` has the overrides. Both have met their limits, in a way that still adds up."""
        own, solved = statistical.unreconciled, statistical.forecast
        is_rounded = self._limits.whole_numbers[self._series] & (np.abs(solved - own) < 1)
        median = np.where(is_rounded, own, solved) - self._lean
        median = median.clip(self._margins.floor, self._margins.ceiling)
        margins = replace(
            self._margins, median=median, offsets=statistical.offsets, moved=final - solved
        )
        summary = margins.summary()
        if simulation := self._simulation(statistical, final, margins, rules):
            for at, paths in simulation.paths(rules):
                draws = paths.values[-simulation.counts[at] :]
                summary[simulation.rows(at)] = mean_and_bounds(draws)

        owners, last = self._positions[self._series], len(self._models) - 1
        rows = (order := np.argsort(owners, kind="stable"))[self._is_due[order]]
        series, step, methods = self._series[rows], self._step[rows], statistical.methods[rows]
        values = self._limits.apply(around(final[rows], summary[rows, 1:]), series)
        values[:, 0] = final[rows] + 0.0
        model = np.select([statistical.derived[rows], methods == COHORT], [last, last - 1], series)
        columns = {
            "series": owners[rows],
            "period": to_periods(self._ends[series] + step, self._frequency),
            "step": step,
            "model": pd.array(self._models, "str").take(model),
            "interval_method": pd.array(methods, "str"),
            "unreconciled": self.limited(own)[rows],
            "statistical": solved[rows],
            "override": overrides[rows],
            "mean": summary[rows, 0] + 0.0,
        }
        left_out = Counter(owners[~self._is_due].tolist())
        # As one block, which `Published` can then read without a copy.
        parts = pd.DataFrame(values, columns=VALUE_COLUMNS, copy=False)
        frame = pd.concat([pd.DataFrame(columns, copy=False), parts], axis="columns")
        return Vintage(frame[["series", *FORECAST_COLUMNS]], simulation, left_out)

    def _simulation(
        self, statistical: Forecasts, final: Array, margins: Distribution, rules: Mapping[int, Rule]
    ) -> Simulation | None:
        if not self._dataset:
            return None
        series, counts = self._dataset.series, np.bincount(self._series)
        ends = counts.cumsum()
        classes = np.where(statistical.methods[ends - 1] == COHORT, COHORT_CLASS, self._classes)
        table = np.zeros((4, len(series)), dtype=np.int64)
        table[:, self._positions] = ends - counts, counts, self._ends, classes
        return Simulation(series, rules, self._areas, margins, final, self._is_due, *table)
