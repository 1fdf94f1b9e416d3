"""Settles what happened to a series. Every model, backtest and band then sees the same history."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from forecasting.engine.history import life
from forecasting.engine.history.aftermath import Aftermath
from forecasting.engine.history.anomalies import adjust
from forecasting.engine.history.calendar.effects import CalendarEffects
from forecasting.engine.history.calendar.measure import measure
from forecasting.engine.history.past import (
    OUTLIER,
    SHIFT,
    SHOCK,
    UNCONFIRMED,
    Anomaly,
    Declared,
    Past,
)
from forecasting.engine.history.shocks import without_shocks
from forecasting.engine.history.slips import catch_ups, slips
from forecasting.engine.history.transforms import NONE, Transform, own_scale
from forecasting.engine.settings.records import Driver
from forecasting.models.arrays import Array, Mask, cycle, interpolated, known
from forecasting.models.base import require
from forecasting.models.kernels.summaries import known_range, median, moments
from forecasting.models.sample import Sample

_UNCONFIRMED_FOR = {1: 2, 4: 2, 12: 3}  # periods, by season length


@dataclass
class History:
    past: Past
    sample: Sample  # as the models see it: nothing odd, and the past at the latest level
    ordinary: Mask  # the periods whose values in `sample` were observed, not put in
    zero_seasons: Mask
    unseen_seasons: Mask
    scale: Transform = NONE
    anomalies: list[Anomaly] = field(default_factory=list)
    closed_for: int = 0  # periods
    aftermath: Aftermath | None = None
    # From the last value as it is believed: to the one observed, and to the one expected.
    odd_last: tuple[float, float] = (0.0, 0.0)
    calendar: CalendarEffects | None = None

    @property
    def own_anomalies(self) -> list[Anomaly]:
        """Those that were neither declared nor shared with many series."""
        return [a for a in self.anomalies if not (a.declared or self.past.is_common(a.position))]

    @cached_property
    def latest_events(self) -> list[Anomaly]:
        """The undeclared steps and odd values that too few values have followed to confirm."""
        count, doubted = len(self.past.values), _UNCONFIRMED_FOR[self.past.season]
        found = [a for a in self.anomalies if a.position >= count - doubted and a.kind != SHOCK]
        found = [a for a in found if not a.declared]
        is_over = all(a.kind == OUTLIER and a.position < count - 1 for a in found)
        return [] if is_over else found

    def with_own_shifts(self) -> Sample | None:
        """The sample with the level shifts among those put back."""
        if not (own := [each for each in self.own_anomalies if each.kind == SHIFT]):
            return None
        values = self.sample.values.copy()
        for each in own:
            values[: each.position] -= each.effect
        return self.sample.like(
            np.maximum(values, min(self.sample.low, np.nanmin(self.past.values)))
        )

    @cached_property
    def is_small_count(self) -> bool:
        return life.is_small_count(self.past.values) and not self.closed_for

    @cached_property
    def reaches_floor(self) -> bool:
        """Whether a value at the lower limit, which is mostly zero, would surprise nobody."""
        recent = slice(-max(6, 2 * self.past.season), None)
        values = self.past.values[recent]
        seen = values[~self.seasonal(self.zero_seasons, len(self.past.values), 0)[recent]]
        few = self.is_small_count and median(self.sample.known[recent]) < 8
        ordinary = self.sample.known[recent] <= self.past.floor
        return bool(few or ordinary.any() or (seen[-self.past.season :] <= self.past.floor).any())

    @property
    def reaches_ceiling(self) -> bool:
        return bool((self.past.values[-max(10, 2 * self.past.season) :] >= self.past.ceiling).any())

    @cached_property
    def size(self) -> float:
        """Of its latest values."""
        return moments(np.abs(known(self.past.values)[-max(self.past.season, 3) :]))[0]

    @property
    def last_year(self) -> Array:
        """NaN where there is no value."""
        season, values = self.past.season, self.past.values
        return (
            values[-season:]
            if len(values) >= season
            else np.append([np.nan] * (season - len(values)), values)
        )

    def seasonal(self, seasons: Mask, count: int, start: int | None = None) -> Mask:
        """A mask of the year's seasons, over `count` periods. By default they are the next ones."""
        start = len(self.past.values) if start is None else start
        return seasons[cycle(self.past.season, count, start)]

    def restore(self, values: Array, closing: float | None = None) -> Array:
        """Puts back into forecasts, a row per step, what was taken out of the history."""
        values = self.with_aftermath(values, closing)
        if self.calendar:
            values = self.calendar.restore(values, len(self.past.values))
        if not np.count_nonzero(self.zero_seasons):
            return values
        shut = self.seasonal(self.zero_seasons, len(values))[:, None]
        return np.where(shut & ~np.isnan(values), 0.0, values)

    def with_aftermath(self, values: Array, closing: float | None = None) -> Array:
        if self.aftermath:
            effect = self.aftermath.effect(len(values), closing)[:, None]
            if self.aftermath.in_ratio:
                values = values * np.exp(effect)
            else:
                inside = np.clip(values, *self.scale.limits) if self.scale.limits else values
                values = self.scale.invert(self.scale.forward(inside) + effect)
        return values

    def ease(self, values: Array) -> Array:
        """Bends forecasts that head for a limit, so that they near it and never arrive."""
        _, low, high = known_range(self.sample.known[-self.past.season :])
        floor, ceiling = self.past.floor, self.past.ceiling
        nears_floor = known_range(values.ravel())[1] < floor + (low - floor) / 2
        if nears_floor and not self.reaches_floor:
            values = _eased(values, floor, low)
        if math.isfinite(ceiling):
            values = -_eased(-values, -ceiling, -high)
        return values


def _eased(values: Array, floor: float, latest: float) -> Array:
    room = (latest - floor) / 2
    if room <= 0:
        return values
    # Slower than an exponential, which would round to the limit when the straight line goes far.
    below = np.maximum(floor + room - values, 0) / room
    return np.where(below > 0, floor + room / (1 + below + below**2), values)


def settle(past: Past, detect: bool) -> History:
    """Raises `CannotFit` if the series has drivers that cannot explain it."""
    values, season = past.values, past.season
    zero, unseen = life.zero_seasons(values, season), life.unseen_seasons(values, season)
    closed_for = life.zeros_since_closing(values, season)
    if closed_for and not _is_pause(past, closed_for):
        never = np.zeros(season, dtype=bool)
        observed = ~np.isnan(values)
        return History(past, Sample(values, season), observed, never, unseen, closed_for=closed_for)
    if np.count_nonzero(zero) and _lives_by_calendar(past, detect):
        zero, opened = np.zeros(season, dtype=bool), values
    else:
        opened = life.with_seasons_opened(values, season)
    shut = (zero | unseen)[cycle(season, len(values))]
    sample = Sample(_carried(opened, shut, season), season)
    history = History(past, sample, (opened == values) & ~shut, zero, unseen)
    if sample.low == sample.high:
        return history
    if calendar := measure(past, sample, history.ordinary, detect):
        sample = sample.like(_carried(_without_calendar(sample, calendar, past), shut, season))
        history = replace(history, sample=sample, calendar=calendar)
    if past.drivers:
        history = _beside_drivers(history, shut, detect)
    else:
        history.scale = own_scale(sample, past.floor, past.ceiling)
        history = _without_anomalies(history, history.scale.apply(sample), 0.0, detect)
    if np.count_nonzero(shut):
        history.sample = sample.like(_carried(history.sample.values, shut, season))
    return history


def _lives_by_calendar(past: Past, detect: bool) -> bool:
    """A series that is zero outside Ramadan is not shut in the months that it has yet to reach."""
    sample = Sample(past.values, past.season)
    if not (calendar := measure(past, sample, ~np.isnan(past.values), detect)):
        return False
    return np.nanstd(calendar.remove(past.values)) < 0.5 * sample.known.std()


def _without_calendar(sample: Sample, calendar: CalendarEffects, past: Past) -> Array:
    """Within the limits that the series has kept to."""
    values = calendar.remove(sample.values)
    if sample.low >= past.floor:
        values = np.where(values > past.floor, values, _above(values, past.floor, sample))
    return np.minimum(values, max(past.ceiling, sample.high))


def _is_pause(past: Past, closed_for: int) -> bool:
    """A series that stops as many others jump is in their shock, for up to two years."""
    start = len(past.values) - closed_for
    if any(e.kind == SHOCK and e.position <= start <= (e.until or start) for e in past.declared):
        return True
    together = any(0 <= start - move <= past.season // 4 for move in past.common_moves)
    return together and closed_for < max(2 * past.season - 1, 1)


def _carried(values: Array, shut: Mask, season: int) -> Array:
    """A season that is always zero or never seen takes the value before it, for the models."""
    if not np.count_nonzero(shut):
        return values
    lacking = shut | np.isnan(values)
    first = int(lacking.argmin())
    source = np.maximum.accumulate(np.where(lacking, first, np.arange(len(values))))
    source[:first] = source[np.minimum(np.arange(first) + season, len(values) - 1)]
    return np.where(shut, values[source], values)


def _without_anomalies(
    history: History, rest: Sample, explained: Array | float, detect: bool
) -> History:
    """`rest` is the series on its scale, less what its drivers explain."""
    past, observed = history.past, history.sample.values
    late = set(catch_ups(observed, past.season) if detect and not history.is_small_count else ())
    late -= {each.position for each in past.declared}
    if late:
        past = replace(
            past, declared=(*past.declared, *(Declared(at, OUTLIER) for at in sorted(late)))
        )
    moved, baselines, shocks, aftermath = without_shocks(rest, past, detect, history.is_small_count)
    ordinary, anomalies = history.ordinary.copy(), []

    def in_units(values: Array) -> Array:
        return history.scale.invert(values + explained)

    for start, end, worst, statistic, recovered, declared in shocks:
        ordinary[start : end + 1] = False
        effect = in_units(rest.filled)[worst] - in_units(baselines)[worst]
        anomalies.append(Anomaly(start, SHOCK, effect, statistic, declared, end, recovered))
    declared_events = [each[:2] for each in past.declared if each.kind in (OUTLIER, SHIFT)]
    calm = rest.like(moved) if shocks else rest
    values, found = adjust(calm, ordinary, declared_events, detect, history.is_small_count)
    odd_last = (0.0, 0.0)
    for anomaly in found:
        at = anomaly.position
        anomaly = anomaly._replace(declared=False) if at in late else anomaly
        if history.calendar and anomaly.declared and anomaly.kind == OUTLIER and not past.drivers:
            remeasured = _beside_calendar(anomaly, moved[at], history.scale, history.calendar)
            values[at] += anomaly.effect - remeasured.effect
            anomaly = remeasured
        here = explained if isinstance(explained, float) else explained[at]
        pair = history.scale.invert(moved[at] + here - np.array([0, anomaly.effect]))
        if history.calendar and anomaly.kind == OUTLIER:
            pair *= history.calendar.stretch(1, at)
        anomalies.append(anomaly._replace(effect=float(pair[0] - pair[1])))
        ordinary[at] &= anomaly.kind == SHIFT
        if anomaly.kind == UNCONFIRMED:
            believed = in_units(values)[at]
            odd_last = pair[0] - believed, pair[1] - believed
    if not anomalies:
        return history
    cleaned = in_units(values)
    for step in (each for each in anomalies if each.kind == SHIFT and past.drivers):
        cleaned[: step.position] -= _beyond_proportion(step, history.sample)
    if history.sample.low >= past.floor:
        cleaned = _above(cleaned, past.floor, history.sample)
    return replace(
        history,
        sample=history.sample.like(np.where(np.isnan(cleaned), observed, cleaned)),
        ordinary=ordinary,
        anomalies=sorted(anomalies),
        aftermath=aftermath,
        odd_last=odd_last,
    )


def _beyond_proportion(step: Anomaly, sample: Sample) -> Array | float:
    """A step that is measured in the high season must not be taken whole off the low one."""
    before, after = np.split(sample.filled, [step.position])
    level = after[: sample.season].mean() - step.effect
    if sample.season == 1 or not sample.positive or level <= 0:
        return 0.0
    return step.effect * (1 - np.minimum(before / level, 1))


def _beside_calendar(
    outlier: Anomaly, value: float, scale: Transform, calendar: CalendarEffects
) -> Anomaly:
    """With the size that was estimated along with the calendar effects, so that both agree."""
    joint = calendar.declared.get((outlier.position, OUTLIER))
    if joint is None or scale is not NONE or not joint.std_error > 0:
        return outlier
    effect = value * -math.expm1(-joint.estimate) if calendar.in_ratio else joint.estimate
    return outlier._replace(effect=effect, statistic=joint.estimate / joint.std_error)


def _above(values: Array, floor: float, sample: Sample) -> Array:
    """Moving the past down to the latest level must not take it below the limit."""
    return np.maximum(values, floor + (sample.low - floor) / 2) if math.isfinite(floor) else values


def _beside_drivers(history: History, shut: Mask, detect: bool) -> History:
    """Only what the drivers do not explain is odd."""
    past, sample = history.past, history.sample
    for driver in past.drivers:
        require(driver.values is not None, driver.why_absent)
    drivers = tuple(_without_slips(driver, past.season) for driver in past.drivers)
    history = replace(history, past=replace(past, drivers=drivers))
    columns = [driver.values for driver in drivers if driver.values is not None]
    usable = ~np.isnan(np.column_stack([sample.values, *columns])).any(axis=1) & ~shut
    if usable.sum() < len(columns) + 4:
        return history  # the regression says why that is too few
    design = np.column_stack([interpolated(column) for column in columns])
    design = (design - design[usable].mean(axis=0)) / np.maximum(design[usable].std(axis=0), 1e-300)
    explained = design @ _robust_slopes(design[usable], sample.values[usable])
    rest = Sample(np.where(usable, sample.values - explained, np.nan), past.season, False)
    if rest.high - rest.low < 1e-7 * sample.magnitude:
        return history
    settled = _without_anomalies(replace(history, ordinary=usable), rest, explained, detect)
    values = settled.sample.values.copy()
    # A regression needs no stand-in for an outlier, and would only be flattered by one.
    values[[each.position for each in settled.anomalies if each.kind == OUTLIER]] = np.nan
    return replace(settled, sample=sample.like(values))


def _without_slips(driver: Driver, season: int) -> Driver:
    """One gross slip in a driver would flatten its slope, and leave no residual to show it."""
    if driver.values is None or not (found := slips(driver.values, season)):
        return driver
    values = driver.values.copy()
    values[found] = np.nan
    return replace(driver, values=values)


def _robust_slopes(design: Array, values: Array) -> Array:
    """By Huber's weights, so that a few odd values of the series hardly tilt them."""
    design, weights = np.column_stack([np.ones(len(values)), design]), np.ones(len(values))
    for _ in range(20):
        slopes = np.linalg.lstsq(design * weights[:, None], values * weights)[0]
        errors = np.abs(values - design @ slopes)
        weights = 1 / np.sqrt(np.maximum(errors / (median(errors) or 1.0), 1.0))
    return slopes[1:].astype(float)
