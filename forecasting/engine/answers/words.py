"""Two or three sentences for each series: where it is heading, what shaped that, and how sure."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from forecasting.engine.answers.digits import amount, percent, unit_for
from forecasting.engine.answers.published import Published
from forecasting.engine.answers.seasons import peaks
from forecasting.engine.answers.years import Years
from forecasting.engine.history.past import OUTLIER, SHIFT, SHOCK, UNCONFIRMED
from forecasting.engine.pooling.bands import COHORT
from forecasting.engine.settings.records import Row, Series
from forecasting.periods.columns import to_ordinals

_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip
_QUARTERS = tuple(f"the {each} quarter" for each in ("first", "second", "third", "fourth"))
_STILL, _MOVED = 0.01, 0.01  # shares below which a series stays, and a forecast has not changed
_SHORT = {1: 10, 4: 12, 12: 24}  # by season length, the values that a history should have


class Summary(NamedTuple):
    summary: str
    # The figures of its first sentence, if that tells of a sure rise or fall.
    change_from: float | None = None
    change_to: float | None = None


class _Course(NamedTuple):
    """A forecast with its 80% band, and the observed figure to hold it against."""

    then: float
    forecast: float
    low: float
    high: float
    when: str
    since: str
    verb: str = "be"


def summaries(
    published: Published,
    years: Years,
    anomalies: Mapping[int, list[Row]],
    previous: pd.DataFrame | None,
) -> dict[int, Summary]:
    """By position. `previous` has the last vintage's `series`, `period` and `forecast`."""
    writer = _Writer(published, years)
    changes = {} if previous is None else writer.changes(previous)
    courses = zip(published.forecast_series.tolist(), writer.courses(), strict=True)
    return {
        at: writer.summary(n, at, course, anomalies.get(at, []), changes.get(at))
        for n, (at, course) in enumerate(courses)
    }


class _Writer:
    """`n` is a series' place among those that are forecast, and `at` its position."""

    def __init__(self, published: Published, years: Years) -> None:
        self._published, self._relations, self._years = published, published.relations, years
        self._frequency, frame = published.frequency, published.frame
        self._label = cache(self._frequency.label_at)
        self._short = _SHORT[self._frequency.season]
        # As lists, since Python is several times slower with NumPy's numbers than with its own.
        self._high, self._low = (each.tolist() for each in peaks(published))
        self._is_count = published.observed.are_whole(12).tolist()
        self._counts = published.observed.counts().tolist()
        self._first_periods = published.ordinal[published.first_rows].tolist()
        self._models = frame["model"].take(published.last_rows).tolist()
        is_moved = ~np.isclose(frame["unreconciled"], frame["statistical"], 1e-9, 0)
        self._is_reconciled = np.add.reduceat(is_moved, published.first_rows) > 0
        self._overrides = np.bincount(published.of, frame["override"].notna()).astype(int)

    def summary(
        self, n: int, at: int, course: _Course, anomalies: list[Row], change: str | None
    ) -> Summary:
        one = self._published.series[at]
        basis = self._basis(n, one)
        own = [self._published.rivals.get(at), *self._set_aside(one, anomalies)]
        shape = [self._season(at), *([basis] if basis else own)]
        if count := self._overrides[at]:
            shape.append(f"a planner has set {count} of its figures")
        heading, is_sure = self._heading(at, course)
        sentences: list[list[str | None]] = [[heading], shape, [self._trust(n, at), change]]
        joined = ["; ".join(filter(None, clauses)) for clauses in sentences]
        whole = " ".join(f"{text[0].upper()}{text[1:]}." for text in joined if text)
        return Summary(whole, *course[:2]) if is_sure else Summary(whole)

    def _day(self, text: str) -> str:
        return self._frequency.label(date.fromisoformat(text))

    def courses(self) -> Iterator[_Course]:
        """Like is held against like, so that no season passes for a trend."""
        if self._frequency.season == 1:
            return self._courses_of_periods()
        both = zip(self._courses_of_years(), self._courses_of_periods(), strict=True)
        return (year or period for year, period in both)

    def _courses_of_periods(self) -> Iterator[_Course]:
        published, season = self._published, self._frequency.season
        series, observed = published.forecast_series, published.observed
        ordinals, end = published.ordinal[published.last_rows], observed.end[series]
        since = end - (end - ordinals) % season
        while (
            is_gap := np.isnan(observed.observed(since, series)) & (since >= observed.start[series])
        ).any():
            since[is_gap] -= season
        since = np.where(since < observed.start[series], end, since)
        figures = observed.observed(since, series), *published.values[published.last_rows, :3].T
        for then, forecast, low, high, *ends in _by_row(*figures, ordinals, since):
            yield _Course(then, forecast, low, high, *(f"in {self._label(at)}" for at in ends))

    def _courses_of_years(self) -> Iterator[_Course | None]:
        """The next twelve months against the last."""
        published, season = self._published, self._frequency.season
        series, span = published.forecast_series, "12 months" if season == 12 else "four quarters"
        end = published.observed.end[series]
        last, ahead = Years(published, series, end + 1 - season).values[:, 0], self._years
        columns = last, *ahead.values[:, :3].T, ahead.over_year, end + season
        for then, forecast, low, high, kind, until in _by_row(*columns):
            if kind == "last" or not math.isfinite(forecast + then):
                yield None
            else:
                when = f"in the {span} to {self._label(until)}"
                verb = "total" if kind == "sum" else "average"
                yield _Course(then, forecast, low, high, when, f"in the {span} before", verb)

    def _heading(self, at: int, course: _Course) -> tuple[str, bool]:
        """With whether it tells of a sure rise or fall."""
        then, forecast, low, high, when, since, verb = course
        if then == forecast == high == low == 0:
            return "it is zero, and is expected to stay so", False
        unit = self._unit(at, forecast, (high - low) / 2)
        shown = amount(forecast, unit)
        before = amount(then, min(unit, self._unit(at, then, abs(then) / 50)))
        share = forecast / then - 1 if then > 0 and forecast >= 0 else np.nan
        expected = f"it is expected to {verb} about {shown} {when}"
        if shown == amount(then, unit) or abs(share) < _STILL:
            return f"{expected}, much as {since}", False
        if low <= then <= high:
            unsure = "but neither a rise nor a fall is sure"
            return f"{expected}, against {before} {since}, {unsure}", False
        # A change in percent of a percentage would be read as points.
        is_rate = self._relations.kinds[self._published.series[at].variable] == "rate"
        size = f" of {percent(share)}" if share < 3 and not is_rate else ""
        move = "rise" if forecast > then else "fall"
        return f"{expected}, a {move}{size} from {before} {since}", True

    def _season(self, at: int) -> str | None:
        if self._high[at] < 0:
            return None
        names = _MONTHS if self._frequency.season == 12 else _QUARTERS
        high, low = names[self._high[at]], names[self._low[at]]
        return f"it is usually highest around {high} and lowest around {low}"

    def _basis(self, n: int, one: Series) -> str | None:
        """What a forecast comes from, if not from the series' own past."""
        relations, model = self._relations, self._models[n]
        if model == "derived":
            formula, terms = relations.derived[one.name]
            if formula:
                return f"it is worked out from {_listed(formula.operands)}"
            return f"it is added up from {len(terms):,} area{'s' * (len(terms) > 1)}"
        parts = len(relations.sums.get(one.name, ()))
        is_summed = parts and self._published.settings.hierarchy.method != "none"
        if is_summed and (model == COHORT or self._is_reconciled[n]):
            return (
                f"it is the sum of its {parts:,} parts" if parts > 1 else "it equals its one part"
            )
        if model == COHORT:
            sources, lag, _ = relations.fed[one.name]
            return f"it follows {sources[0][1]}, {'a year' if lag == 1 else f'{lag} years'} later"
        return None

    def _set_aside(self, one: Series, anomalies: list[Row]) -> list[str]:
        """The two latest kinds of thing that happened."""
        if not anomalies:
            return []
        latest = {row["kind"]: row for row in sorted(anomalies, key=lambda row: row["period"])}
        clauses = []
        for row in sorted(latest.values(), key=lambda row: row["period"])[-2:]:
            kind, period = row["kind"], self._day(row["period"])
            count, is_up = sum(each["kind"] == kind for each in anomalies), (row["effect"] or 0) > 0
            move, why = self._move(one, row), "declared" if row["declared"] else "taken"
            if kind == SHOCK:
                until = self._day(row["until"])
                span = f"in {period}" if until == period else f"from {period} to {until}"
                clauses.append(
                    f"the {move or 'time'} {span} is {why} as a shock, and kept out of its trend"
                )
            elif kind == SHIFT:
                what = f"the {move} in {period}" if move else period
                clauses.append(f"{what} is {why} as a lasting step, not as a trend")
            elif kind == UNCONFIRMED:
                side = "high" if is_up else "low"
                clauses.append(f"its last value is oddly {side}, and is believed only in part")
            elif kind == OUTLIER:
                others = {1: "", 2: ", as is one other"}.get(count, f", as are {count - 1} others")
                far = f"far {'above' if is_up else 'below'} its neighbours"
                cause = "declared an outlier" if row["declared"] else far
                clauses.append(f"the value of {period} is {cause} and is set aside{others}")
        return clauses

    def _move(self, one: Series, row: Row) -> str | None:
        """Only one that the values show: an effect is measured from what was expected."""
        first, last = (
            self._frequency.ordinal(date.fromisoformat(day)) - one.start
            for day in (row["period"], row["until"] or row["period"])
        )
        before, effect = one.values[:first], row["effect"] or 0
        moves = one.values[first : last + 1, None] - before[~np.isnan(before)][-1:]
        return ("rise" if effect > 0 else "fall") if (moves * effect > 0).any() else None

    def _trust(self, n: int, at: int) -> str:
        published = self._published
        forecast, low, high = published.values[published.first_rows[n], :3].tolist()
        label = self._label(self._first_periods[n])
        unit = self._unit(at, forecast, (high - low) / 2)
        lowest, highest = amount(low, unit), amount(high, unit)
        between = f"lying between {lowest} and {highest}"
        trust = f"the figure for {label} has four chances in five of {between}"
        if lowest == highest:
            trust = f"its past gives little reason to doubt the figure for {label}"
        if (count := self._counts[at]) < self._short:
            trust += f", but that rests on only {count} value{'s' * (count > 1)}"
        return trust

    def changes(self, previous: pd.DataFrame) -> dict[int, str]:
        """Of the farthest period that both vintages forecast."""
        published, series = self._published, previous["series"].to_numpy()
        ordinals = to_ordinals(previous["period"], self._frequency)
        rows = published.rows(series, ordinals)
        has_new_data = set(np.unique(series[ordinals <= published.observed.end[series]]).tolist())
        farthest = np.full(len(published.series), -1)
        np.maximum.at(farthest, series, rows)
        chosen = (rows >= 0) & (rows == farthest[series])
        rows, earlier = rows[chosen], previous["forecast"].to_numpy()[chosen]
        columns = series[chosen], published.ordinal[rows], earlier, *published.values[rows, :3].T
        found = {}
        for at, ordinal, before, now, low, high in _by_row(*columns):
            if abs(now - before) > _MOVED * abs(before):
                unit = self._unit(at, now, min((high - low) / 2, abs(now - before) * 2))
                found[at] = (
                    f"{'with new data, ' * (at in has_new_data)}the forecast for "
                    f"{self._label(ordinal)} has gone {'up' if now > before else 'down'} from "
                    f"{amount(before, unit)} to {amount(now, unit)} since the last run"
                )
        return found

    def _unit(self, at: int, value: float, half_width: float) -> float:
        unit = unit_for(value, half_width)
        return max(unit, 1) if self._is_count[at] and (abs(value) >= 3 or not value % 1) else unit


def _by_row(*columns: np.ndarray) -> Iterator[tuple[Any, ...]]:
    return zip(*(each.tolist() for each in columns), strict=True)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
