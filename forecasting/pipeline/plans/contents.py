"""A plan's figures in the order and the shape in which people read them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from forecasting.engine.settings import Settings
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.plans.changes import Changes, span_of
from forecasting.pipeline.service import Dataset
from forecasting.report.arrangement import places
from forecasting.store import datasets
from forecasting.store.data import observations
from forecasting.store.database import Transaction
from forecasting.store.forecasts import plans, runs
from forecasting.store.views.reporting import accuracy_by_horizon
from forecasting.text.names import name_key

_HEADLINES = 8


class Contents:
    """Frames are indexed by series id, and periods are ordinals."""

    def __init__(
        self, transaction: Transaction, dataset: Dataset, plan: Any, changes: Changes | None
    ) -> None:
        self.plan, self.dataset, self.changes = plan, dataset.name, changes
        self.frequency = Frequency(plan.frequency)
        run = runs.get_run(transaction, plan.run_id) if plan.run_id else None
        self.settings = Settings.model_validate(run.settings) if run else dataset.config
        self.series = self._in_order(plans.load_series(transaction, plan.id))
        values = self._dated(plans.load_values(transaction, plan.id))
        self.years, self.periods = values[values["is_year"]], values[~values["is_year"]]
        self.series = self.series[self.series.index.isin(values["series_id"])]
        self.scenarios = self._dated(plans.load_scenario_years(transaction, plan.run_id))
        self.scenarios = self.scenarios[: 0 if plan.scenario else None]
        version = (
            run.snapshot if run else datasets.ensure_dataset(transaction, dataset.name).version
        )
        history = observations.load_standing(transaction, dataset.id, version, None)
        self.history = self._dated(history).rename(columns={"series": "series_id"})
        self.accuracy = accuracy_by_horizon(transaction, dataset.name)
        self.scores = plans.scores(transaction, dataset.name)

    def _dated(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(period=to_ordinals(frame["period"], self.frequency))

    def _in_order(self, series: pd.DataFrame) -> pd.DataFrame:
        names = list(zip(series["area"], series["variable"], strict=True))
        variables, areas, _ = places(names, self.settings.model_dump(), sorts_parts=True)
        series = series.assign(
            rank=[variables[v][0] * len(areas) + areas[a][0] for a, v in names],
            depth=[areas[a][1] for a, _ in names],
            variable_depth=[variables[v][1] for _, v in names],
            has_parts=[areas[a][2] for a, _ in names],
        )
        return series.sort_values("rank").set_index("series_id")

    def year(self, first: int) -> str:
        """`2027`, or `2027/28` for one that starts in another month."""
        if first % self.frequency.season == 0:
            return span_of(self.frequency, first, first + self.frequency.season - 1)
        number = first // self.frequency.season
        return f"{number}/{(number + 1) % 100:02d}"

    @property
    def figures(self) -> tuple[pd.DataFrame, Callable[[int], str]]:
        """By year, or by period if the plan has no whole year. With the title of each."""
        return (
            (self.years, self.year) if len(self.years) else (self.periods, self.frequency.label_at)
        )

    @cached_property
    def actual_years(self) -> pd.DataFrame:
        """A column for each year before the plan's first. One that lacks a period is NaN."""
        season, rows = self.frequency.season, self.history
        first = self.years["period"].min() if len(self.years) else 0
        rows = rows[rows["series_id"].isin(self.series.index) & (rows["period"] < first)]
        years = rows.groupby(["series_id", rows["period"] - (rows["period"] - first) % season])
        found = years["value"].agg(["sum", "mean", "last", "count"]).query("count == @season")
        how = self.series["over_year"].reindex(found.index.get_level_values(0)).to_numpy()
        values = found["sum"].where(how == "sum", found["mean"].where(how == "mean", found["last"]))
        return values.unstack().sort_index(axis="columns").reindex(self.series.index)

    @cached_property
    def headlines(self) -> list[int]:
        """Each variable's widest or largest area, and then further areas while there is room.

        A driver, or what feeds a cohort, is not what the plan is about.
        """
        figures = self.figures[0]
        sizes = figures["forecast"].abs().groupby(figures["series_id"]).max().rename("size")
        series = self.series.join(sizes, how="inner").sort_values("size", ascending=False)
        causes = [name for own in self.settings.drivers.values() for name in own.lags]
        causes += [own.entry.source for own in self.settings.cohorts if own.entry]
        is_cause = series["variable"].map(name_key).isin(map(name_key, causes))
        series = series if is_cause.all() else series[~is_cause]
        series = series.sort_values(["depth", "has_parts"], ascending=[True, False], kind="stable")
        place = series.groupby("variable").cumcount()
        series = series.assign(is_further=place > 0, place=place)
        order = ["is_further", "variable_depth", "place", "rank"]
        if (series["variable_depth"] == 0).sum() > 1:
            series = series[(series["variable_depth"] == 0) | (len(series) <= _HEADLINES)]
        return series.sort_values(order)[:_HEADLINES].sort_values("rank").index.tolist()

    def title_of(self, at: int) -> str:
        own = self.series.loc[at]
        return f"{own['label']}, {own['area']}" + f" ({own['unit']})" * isinstance(own["unit"], str)
