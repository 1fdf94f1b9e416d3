"""All that is known of a series before it is looked at."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

from forecasting.engine.history.calendar.effects import Offer
from forecasting.engine.history.calendar.local import local_calendar
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Driver, Outside, Series
from forecasting.models.arrays import Array, known, without_trailing_gap
from forecasting.text.names import name_key

SHIFT, OUTLIER, SHOCK = "level_shift", "outlier", "shock"
# The latest value is far off, and only the next will tell which kind it is.
UNCONFIRMED = "unconfirmed"

_PERCENT_WORDS = {"%", "pc", "pct", "percent", "percentage", "prozent", "porcentaje", "pourcentage"}
_SHARE_WORDS = {"rate", "share", "proportion", "fraction", "coverage", "taux", "tasa"}
_NOT_OF_A_WHOLE = {"per", "exchange", "growth", "change", "index", "inflation", "cpi", "gdp"}
_NO_CALENDAR = Offer()


class Declared(NamedTuple):
    position: int
    kind: str
    until: int | None = None  # a shock's last position, which may lie beyond the series


class Anomaly(NamedTuple):
    position: int
    kind: str
    effect: float  # in the series' units; of a shock, at its worst
    statistic: float  # in standard errors
    declared: bool
    until: int | None = None  # a shock's last position so far
    recovered: float | None = None  # the share of a shock that has passed


@dataclass(frozen=True)
class Past:
    values: Array
    season: int
    declared: tuple[Declared, ...] = ()
    common_moves: tuple[int, ...] = ()  # the positions at which many of the dataset's series jumped
    floor: float = -math.inf
    ceiling: float = math.inf
    drivers: tuple[Driver, ...] = ()
    error_model: str = ""  # of the regression on them
    calendar: Offer = _NO_CALENDAR  # it runs on past the values, and is known in advance
    outside: Outside = field(default_factory=dict)  # an origin is here the length up to it

    @classmethod
    def of(cls, series: Series, settings: Settings) -> Self:
        count = len(series.values)
        drivers = tuple(
            each if each.values is None else replace(each, values=each.values[-count:])
            for each in series.drivers
        )
        moves = tuple(at - series.start for at in series.common_moves if at > series.start)
        declared, limits = declared_anomalies(series, settings), natural_limits(series, settings)
        errors = settings.error_model(series.variable) if drivers else ""
        reach = count + settings.horizon_for(series.frequency) + series.extra_steps
        season, calendar = series.frequency.season, calendar_offer(series, settings, reach)
        outside = {(name, at + 1 - series.start): own for (name, at), own in series.outside.items()}
        return cls(
            series.values, season, declared, moves, *limits, drivers, errors, calendar, outside
        )

    @property
    def undisputed(self) -> Array:
        """The values, but for those that the user says are wrong."""
        values = self.values.copy()
        values[[each.position for each in self.declared if each.kind == OUTLIER]] = math.nan
        return values

    def is_common(self, position: int) -> bool:
        """Whether many series jumped then. One may feel it a little sooner or later than most."""
        reach = {1: 0, 4: 1, 12: 2}[self.season]
        return any(-min(reach, 1) <= move - position <= reach for move in self.common_moves)

    def cut(self, length: int) -> Self:
        """As it stood after `length` periods."""
        values = without_trailing_gap(self.values[:length])
        length = len(values)
        return replace(
            self,
            values=values,
            declared=tuple(each for each in self.declared if each.position < length),
            common_moves=tuple(at for at in self.common_moves if at < length),
            drivers=tuple(
                each if each.values is None else replace(each, values=each.values[:length])
                for each in self.drivers
            ),
        )


def calendar_offer(series: Series, settings: Settings, count: int) -> Offer:
    """For `count` periods from the series' first."""
    if series.frequency.season == 1 or not (local := local_calendar(series, settings)):
        return _NO_CALENDAR
    # Imported here so that a dataset with no calendar never loads the holidays.
    from forecasting.engine.history.calendar.regressors import candidates

    return Offer(candidates(local, series.frequency, series.start, count), settings.transform)


def declared_anomalies(series: Series, settings: Settings) -> tuple[Declared, ...]:
    """Those that concern the series and fall within it."""
    found = {}
    for anomaly in settings.anomalies:
        if anomaly.concerns(series.area, series.variable):
            first = series.frequency.ordinal(anomaly.period) - series.start
            last = series.frequency.ordinal(anomaly.until) - series.start if anomaly.until else None
            if first < len(series.values) and (first if last is None else last) >= 0:
                found[max(first, 0), anomaly.kind] = Declared(max(first, 0), anomaly.kind, last)
    return tuple(found[key] for key in sorted(found))


def natural_limits(series: Series, settings: Settings) -> tuple[float, float]:
    """The declared limits, and those that the series' name and values imply."""
    rule, values = settings.for_variable(series.variable), known(series.values)
    never_negative = len(values) > 0 and values.min() >= 0 and not rule.allow_negative
    ceiling = rule.maximum
    if ceiling is None:
        ceiling = _whole(series.variable, values) if never_negative else math.inf
        ceiling = ceiling if ceiling > (rule.minimum or 0) else math.inf
    floor = min(0.0, ceiling) if never_negative else -math.inf
    return (floor if rule.minimum is None else max(floor, rule.minimum)), ceiling


def _whole(variable: str, values: Array) -> float:
    """100 for a percentage. Another rate must level off below 100, or below 1."""
    is_percent, is_share = _named(variable)
    if is_percent and values.max() <= 100:
        return 100.0
    if is_share and len(values) >= 3:
        for whole in (1.0, 100.0):
            near, gain = values[-3:].min() / whole, (values[-1] - values[-3]) / 2
            slows = (
                0 <= gain < 0.5 * (values[-1] - values[0]) / len(values)
                and values[0] < 0.85 * values[-1]
            )
            if values.max() <= whole and (near >= 0.98 or (near >= 0.85 and slows)):
                return whole
    return math.inf


@lru_cache(maxsize=4096)
def _named(variable: str) -> tuple[bool, bool]:
    words = set(re.findall(r"%|[^\W_]+", name_key(variable).replace("per cent", "percent")))
    is_percent = bool(words & _PERCENT_WORDS) and not words & (_NOT_OF_A_WHOLE - {"per"})
    return is_percent, bool(words & _SHARE_WORDS) and not words & _NOT_OF_A_WHOLE
