"""What changed between a plan or run and another, as tables for people."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from forecasting.engine.relations.links import relate
from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.periods.columns import to_periods
from forecasting.pipeline.plans.basis import Basis, of_plan, of_run
from forecasting.pipeline.plans.explaining import Explanation, explain
from forecasting.pipeline.plans.keeping import find_plan, over_year, whole_run
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.forecasts import plans
from forecasting.text.keys import Name

Wanted = str | int | None  # a plan, a run, or what is published


@dataclass(frozen=True)
class Changes:
    old: Basis
    new: Basis
    found: Explanation
    frequency: Frequency
    over_year: dict[str, str]

    @cached_property
    def names(self) -> dict[int, Name]:
        return self.old.names | self.new.names

    @cached_property
    def parts(self) -> dict[int, list[int]]:
        """Of each total, those of either basis."""
        found: dict[int, dict[int, None]] = {}
        for basis in (self.new, self.old):
            ids = {name: at for at, name in basis.names.items()}
            for name, (formula, terms) in relate(ids, basis.settings).computed():
                if name in ids and not formula:
                    own = found.setdefault(ids[name], {})
                    own.update(dict.fromkeys(ids[term] for term in terms if term in ids))
        return {at: list(own) for at, own in found.items()}

    def rows(self) -> pd.DataFrame:
        """Area, variable, period, cause and amount, with the series' id."""
        amounts = self.found.amounts.reset_index(drop=True)
        names = pd.DataFrame(
            list(map(self.names.get, amounts["series_id"])), columns=["area", "variable"]
        )
        periods = to_periods(amounts["period"].to_numpy(), self.frequency)
        return pd.concat([names, amounts.assign(period=periods)], axis="columns")

    def largest(self, among: list[int] | None = None) -> list[int]:
        """The series that moved: totals before parts, and then by how far."""
        ends = self.found.ends.loc[self.found.amounts["series_id"].unique()]
        moves = (ends["after"] - ends["before"]).abs().groupby("series_id").sum()
        parts = {part for own in self.parts.values() for part in own}
        chosen = moves.index if among is None else moves.index.intersection(among)
        return sorted(chosen, key=lambda at: (at in parts, at not in self.parts, -moves[at]))

    def by_year(self, at: int) -> pd.DataFrame:
        """A column for each year: the earlier figure, each cause, and the later figure."""
        ends, amounts = self.found.ends.loc[at], self.found.amounts
        causes = amounts[amounts["series_id"] == at].pivot(
            index="period", columns="cause", values="amount"
        )
        causes = causes[causes.abs().sum().sort_values(ascending=False).index]
        table = pd.concat(
            [ends["before"], causes.reindex(ends.index).fillna(0.0), ends["after"]], axis=1
        )
        return self._years(at, table.set_axis([self.old.title, *causes, self.new.title], axis=1))

    def by_part(self, at: int) -> pd.DataFrame:
        """The change in each of a total's parts, the largest first."""
        ends = self.found.ends
        moves = (ends["after"] - ends["before"]).unstack("series_id")
        moves = moves.reindex(index=ends.loc[at].index, columns=self.parts.get(at, [])).fillna(0.0)
        moves = moves[
            moves.abs().sum().loc[lambda size: size > 0].sort_values(ascending=False).index
        ]
        side = int(all(self.names[part][0] == self.names[at][0] for part in moves))
        return self._years(at, moves.rename(columns=lambda part: self.names[part][side]))

    def _years(self, at: int, table: pd.DataFrame) -> pd.DataFrame:
        """Of a year that is only partly compared, the title says which periods are."""
        frequency, starts = self.frequency, self.new.settings.year_starts
        offset = -((1 - starts) // frequency.months)
        years = table.groupby(table.index - (table.index - offset) % frequency.season)
        titles = [span_of(frequency, own.index[0], own.index[-1]) for _, own in years]
        return years.agg(self.over_year[self.names[at][1]]).set_axis(titles).T


def span_of(frequency: Frequency, first: int, last: int) -> str:
    """`2027` for a calendar year, and otherwise its first and last periods."""
    if first % frequency.season == 0 and last - first == frequency.season - 1:
        return str(first // frequency.season)
    return " to ".join(dict.fromkeys(map(frequency.label_at, (first, last))))


def compare(
    service: Service, transaction: Transaction, dataset: Dataset, old: Wanted, new: Wanted
) -> Changes:
    frequency = datasets.frequency_of(transaction, dataset.name)

    def basis(wanted: Wanted) -> Basis:
        if not isinstance(wanted, str):
            return of_run(transaction, whole_run(transaction, dataset, wanted))
        plan = find_plan(transaction, dataset, wanted)
        is_by_year = not plan.run_id and plans.load_values(transaction, plan.id)["is_year"].all()
        if plan.frequency != frequency or (is_by_year and frequency.season > 1):
            raise UsageError(
                f'"{plan.name}" has no {frequency} figures to compare. '
                f"See `forecasting plan variance`."
            )
        return of_plan(transaction, plan)

    first, second = basis(old), basis(new)
    found = explain(transaction, dataset.id, first, second, service.reporter.say)
    published = datasets.ensure_dataset(transaction, dataset.name).published_run_id
    how = over_year(transaction, dataset, dataset.config, published)
    how = {
        name[1]: how.get(name[1], "sum") for name in (*first.names.values(), *second.names.values())
    }
    return Changes(first, second, found, frequency, how)
