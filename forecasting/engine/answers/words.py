"""Two or three sentences for each series: where it is heading, what shaped that, and how sure."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.engine.answers.digits import amount, percent, unit_for
from forecasting.engine.answers.published import Published
from forecasting.engine.answers.seasons import peaks
from forecasting.engine.answers.years import Years, over_years
from forecasting.engine.history.past import OUTLIER, SHIFT, SHOCK, UNCONFIRMED
from forecasting.engine.pooling.bands import COHORT
from forecasting.engine.records import Row, Series
from forecasting.models.arrays import Array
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
    anomalies: Mapping[int, list[Row]],
    previous: pd.DataFrame | None,
) -> dict[int, Summary]:
    """By position. `previous` has the last vintage's `series`, `period` and `forecast`."""
    writer = _Writer(published)
    changes = {} if previous is None else _changes(published, previous)
    return {
        at: writer.summary(n, anomalies.get(at, []), changes.get(at))
        for n, at in enumerate(published.forecast_series.tolist())
    }


class _Writer:
    """Its methods take a series' place among those that are forecast."""

    def __init__(self, published: Published) -> None:
        self._published, self._relations = published, published.relations
        self._frequency, frame = published.frequency, published.frame
        self._high, self._low = peaks(published)
        self._models = frame["model"].to_numpy()[published.last_rows]
        is_moved = ~np.isclose(frame["unreconciled"], frame["statistical"], 1e-9, 0)
        self._is_reconciled = np.add.reduceat(is_moved, published.first_rows) > 0
        self._overrides = np.add.reduceat(
            frame["override"].notna().to_numpy() * 1, published.first_rows
        )

    @cached_property
    def _years(self) -> tuple[Years, Array]:
        """The next twelve months, and the figure of the last. A yearly dataset needs neither."""
        published, series = self._published, self._published.forecast_series
        starts = published.observed.end[series] + 1
        last = over_years(published, series, starts - self._frequency.season)
        return over_years(published, series, starts), last.values[:, 0]

    def summary(self, n: int, anomalies: list[Row], change: str | None) -> Summary:
        at = self._published.forecast_series[n]
        one = self._published.series[at]
        basis = self._basis(n, one)
        shape = [self._season(at), *([basis] if basis else self._set_aside(anomalies))]
        if count := self._overrides[n]:
            shape.append(f"a planner has set {count} of its figures")
        course = self._course(n, one)
        heading, is_sure = self._heading(one, course)
        sentences: list[list[str | None]] = [[heading], shape, [self._trust(n, one), change]]
        joined = ["; ".join(filter(None, clauses)) for clauses in sentences]
        whole = " ".join(f"{text[0].upper()}{text[1:]}." for text in joined if text)
        return Summary(whole, *course[:2]) if is_sure else Summary(whole)

    def _day(self, text: str) -> str:
        return self._frequency.label(date.fromisoformat(text))

    def _course(self, n: int, one: Series) -> _Course:
        """Like is held against like, so that no season passes for a trend."""
        published, season = self._published, self._frequency.season
        if season > 1 and (course := self._course_of_year(n, one)):
            return course
        row = published.last_rows[n]
        ordinal = int(published.ordinal[row])
        same_season = range(one.end - (one.end - ordinal) % season, one.start - 1, -season)
        since = next(
            (at for at in same_season if not np.isnan(one.values[at - one.start])), one.end
        )
        forecast, low, high = published.values[row, :3].tolist()
        return _Course(
            one.values[since - one.start],
            forecast,
            low,
            high,
            f"in {self._frequency.label_at(ordinal)}",
            f"in {self._frequency.label_at(since)}",
        )

    def _course_of_year(self, n: int, one: Series) -> _Course | None:
        (ahead, last), season = self._years, self._frequency.season
        forecast, low, high = ahead.values[n, :3].tolist()
        if ahead.over_year[n] == "last" or not np.isfinite(forecast + last[n]):
            return None
        span = "12 months" if season == 12 else "four quarters"
        when = f"in the {span} to {self._frequency.label_at(one.end + season)}"
        verb = "total" if ahead.over_year[n] == "sum" else "average"
        return _Course(last[n], forecast, low, high, when, f"in the {span} before", verb)

    def _heading(self, one: Series, course: _Course) -> tuple[str, bool]:
        """With whether it tells of a sure rise or fall."""
        then, forecast, low, high, when, since, verb = course
        if then == forecast == high == low == 0:
            return "it is zero, and is expected to stay so", False
        unit = _unit(one, forecast, (high - low) / 2)
        shown, before = (
            amount(forecast, unit),
            amount(then, min(unit, _unit(one, then, abs(then) / 50))),
        )
        share = forecast / then - 1 if then > 0 and forecast >= 0 else np.nan
        expected = f"it is expected to {verb} about {shown} {when}"
        if shown == amount(then, unit) or abs(share) < _STILL:
            return f"{expected}, much as {since}", False
        if low <= then <= high:
            return (
                f"{expected}, against {before} {since}, but neither a rise nor a fall is sure",
                False,
            )
        # A change in percent of a percentage would be read as points.
        is_rate = self._published.settings.hierarchy.is_rate(one.variable)
        size = f" of {percent(share)}" if share < 3 and not is_rate else ""
        return (
            f"{expected}, a {'rise' if forecast > then else 'fall'}{size} from {before} {since}",
            True,
        )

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
            return f"it is worked out from {_listed(relations.derived[one.name][0].operands)}"
        parts = relations.sums.get(one.name)
        if (
            parts
            and self._published.settings.hierarchy.method != "none"
            and (model == COHORT or self._is_reconciled[n])
        ):
            return (
                f"it is the sum of its {len(parts):,} parts"
                if len(parts) > 1
                else "it equals its one part"
            )
        if model == COHORT:
            sources, lag, _ = relations.fed[one.name]
            return f"it follows {sources[0][1]}, {'a year' if lag == 1 else f'{lag} years'} later"
        return None

    def _set_aside(self, anomalies: list[Row]) -> list[str]:
        """The two latest kinds of thing that happened."""
        latest = {row["kind"]: row for row in sorted(anomalies, key=lambda row: row["period"])}
        clauses = []
        for row in sorted(latest.values(), key=lambda row: row["period"])[-2:]:
            kind, period = row["kind"], self._day(row["period"])
            count, is_up = sum(each["kind"] == kind for each in anomalies), (row["effect"] or 0) > 0
            move, why = "rise" if is_up else "fall", "declared" if row["declared"] else "taken"
            if kind == SHOCK:
                span = (
                    f"in {period}"
                    if row["until"] == row["period"]
                    else f"from {period} to {self._day(row['until'])}"
                )
                clauses.append(f"the {move} {span} is {why} as a shock, and kept out of its trend")
            elif kind == SHIFT:
                clauses.append(f"the {move} in {period} is {why} as a lasting step, not as a trend")
            elif kind == UNCONFIRMED:
                side = "high" if is_up else "low"
                clauses.append(f"its last value is oddly {side}, and is believed only in part")
            elif kind == OUTLIER:
                others = {1: "", 2: ", as is one other"}.get(count, f", as are {count - 1} others")
                cause = (
                    "declared an outlier"
                    if row["declared"]
                    else f"far {'above' if is_up else 'below'} its neighbours"
                )
                clauses.append(f"the value of {period} is {cause} and is set aside{others}")
        return clauses

    def _trust(self, n: int, one: Series) -> str:
        published = self._published
        row = published.first_rows[n]
        forecast, low, high = published.values[row, :3].tolist()
        label, half = self._frequency.label_at(published.ordinal[row]), (high - low) / 2
        unit = _unit(one, forecast, half)
        if amount(low, unit) == amount(high, unit):
            trust = f"its past gives little reason to doubt the figure for {label}"
        else:
            trust = (
                f"the figure for {label} has four chances in five of lying between "
                f"{amount(low, unit)} and {amount(high, unit)}"
            )
        count = int(np.count_nonzero(~np.isnan(one.values)))
        if count < _SHORT[self._frequency.season]:
            trust += f", but that rests on only {count} value{'s' * (count > 1)}"
        return trust


def _unit(one: Series, value: float, half_width: float) -> float:
    unit = unit_for(value, half_width)
    is_count = not np.nansum(one.values[-12:] % 1)
    return max(unit, 1) if is_count and (abs(value) >= 3 or not value % 1) else unit


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _changes(published: Published, previous: pd.DataFrame) -> dict[int, str]:
    """Of the farthest period that both vintages forecast."""
    series, ordinals = (
        previous["series"].to_numpy(),
        to_ordinals(previous["period"], published.frequency),
    )
    rows = published.rows(series, ordinals)
    has_new_data = set(series[ordinals <= published.observed.end[series]].tolist())
    both = pd.DataFrame({"series": series, "row": rows, "before": previous["forecast"].to_numpy()})
    both = both[rows >= 0].sort_values("row").drop_duplicates("series", keep="last")
    found = {}
    for at, row, before in both.itertuples(index=False):
        now, low, high = published.values[row, :3].tolist()
        if abs(now - before) > _MOVED * abs(before):
            unit = _unit(published.series[at], now, min((high - low) / 2, abs(now - before) * 2))
            label = published.frequency.label_at(published.ordinal[row])
            found[at] = (
                f"{'with new data, ' * (at in has_new_data)}the forecast for {label} has gone "
                f"{'up' if now > before else 'down'} from {amount(before, unit)} "
                f"to {amount(now, unit)} since the last vintage"
            )
    return found
