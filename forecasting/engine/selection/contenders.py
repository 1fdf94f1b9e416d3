"""The explanations of a series that are worth a trial against ours.

Scoring our own forecasts takes a fit at each origin. So a plain rule is tried only if it differs
from us by much more than it has erred, and if nothing known of the series accounts for that.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from forecasting.engine.history.past import OUTLIER, SHIFT, SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import LOG, NONE
from forecasting.engine.selection import plain_rules
from forecasting.engine.selection.backtest import OF_THE_BAND, Backtester
from forecasting.engine.selection.member import NAMED_REACH, Selection, fit_member
from forecasting.engine.selection.plain_rules import HALF_YEAR, WINDOW, Rule, Window
from forecasting.engine.selection.select import select
from forecasting.engine.selection.stages import alone
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array
from forecasting.models.kernels.summaries import column_medians, root_mean_square

# Times a rule's error, over a year of months and over fewer periods. A nearer one seldom wins.
_WORTH_A_TRIAL, _WORTH_A_SHORT_TRIAL = 2.8, 3.4
_MATERIAL = 0.02  # of the series' size
_TOO_ROUGH = 0.08  # of that size. A slope through such values is mostly their noise
_FLAT = 5.0  # times a rule's error. Values that move less show no slope
_RECOVERING = 0.3  # of a shock has passed
_OF_RESIDUALS = 4.0  # a regression errs less than this many of them, a year ahead
_SEASONAL_ERRORS = "arima(0,0,0)(0,1,0)"


class Contender(NamedTuple):
    words: str
    window: Window
    error: float
    fit: Callable[[], tuple[History, Selection]]
    is_cycle: bool = False
    rests_on: int = 1  # values for each period that it forecasts
    events: int = 1  # that our history needs, and this does not


def contenders(ours: Backtester, horizon: int) -> list[Contender]:
    return [*_plain(ours, horizon), *_unsettled(ours, horizon)]


def _plain(ours: Backtester, horizon: int) -> Iterator[Contender]:
    history, season = ours.history, ours.history.past.season
    size = history.size or history.sample.magnitude
    delivered = _without_calendar(history) / size
    values = _carried_over_gaps(delivered, season if history.sample.is_seasonal else 1)
    paths, deviations = zip(*(each.judged for each in ours.final.statistical_members), strict=True)
    forecast = history.with_aftermath(column_medians(np.array(paths))[:, None])[:, 0]
    forecast = np.where(history.seasonal(history.zero_seasons, len(forecast)), 0.0, forecast)
    rules, errors, distances = plain_rules.scored(values, delivered, forecast / size, season)
    year = WINDOW[season][-1]
    if history.past.drivers:  # whose future is not in `forecast`
        residuals = ours.final.fitted_members[0].model.residuals[-year:]
        distances[:] = _OF_RESIDUALS * root_mean_square(residuals) / size
    else:
        deviation = column_medians(np.array(deviations))[:year].sum() / year
        distances = np.hypot(distances, OF_THE_BAND * deviation / size)
    for at in np.flatnonzero(distances > np.maximum(_WORTH_A_TRIAL * errors, _MATERIAL)).tolist():
        rule, error = rules[at], errors[at]
        is_far = rule.window[-1] >= 12 or distances[at] > _WORTH_A_SHORT_TRIAL * error
        if is_far and _is_credible(rule, error, values, history):
            fit = partial(_fitted, rule, history, ours.settings, horizon)
            words, is_cycle = rule.in_words(ours.series.frequency), rule.length not in (1, season)
            yield Contender(words, rule.window, error * size, fit, is_cycle, rule.cycles)


def _is_credible(rule: Rule, error: float, values: Array, history: History) -> bool:
    count, season = rule.window[-1], history.past.season
    if _is_explained(history, count):
        return False
    if rule.window == HALF_YEAR and rule.length == 1 and history.sample.has_strong_season:
        return False
    span = rule.cycles * rule.length + count
    if rule.has_slope and (error > _TOO_ROUGH or _is_recovering(history, span)):
        return False
    movement = np.ptp(values[-count:])
    is_flat = not movement or (
        rule.length == 1 and (not rule.has_slope or movement < _FLAT * error)
    )
    if is_flat and _is_calm_by_chance(values, count):
        return False
    return rule.length in (1, season) or plain_rules.has_cycle(values, rule.length, season, count)


def _is_explained(history: History, count: int) -> bool:
    """The last `count` periods, by the user or the other series, who know more than any score."""
    past = history.past
    return any(
        each.kind in (SHOCK, SHIFT)
        and (each.declared or (each.kind == SHOCK and past.is_common(each.position)))
        and (each.until or each.position) >= len(past.values) - count
        for each in history.anomalies
    )


def _is_recovering(history: History, count: int) -> bool:
    """From a shock, within the last `count` periods. That is no trend, however steady it looks."""
    first = len(history.past.values) - count
    shocks = (each for each in history.anomalies if (each.until or -1) >= first)
    return any((each.recovered or 0) > _RECOVERING for each in shocks)


def _is_calm_by_chance(values: Array, count: int) -> bool:
    """Whether the last values are all zero, or no calmer than it has been between its spikes."""
    latest = values[-count:]
    is_calm = np.abs(values - latest.mean()) <= 1.5 * np.ptp(latest) + 1e-12
    if is_calm.all():
        return False
    *earlier, run = np.diff(np.flatnonzero(~is_calm), prepend=-1, append=len(values)) - 1
    return bool(not latest.any() or run < 2 * max(earlier))


def _without_calendar(history: History) -> Array:
    values = history.past.undisputed
    return history.calendar.remove(values) if history.calendar else values


def _carried_over_gaps(values: Array, lag: int) -> Array:
    """From earlier values only, so that no rule sees what scores it."""
    if not np.count_nonzero(gaps := np.isnan(values)):
        return values
    filled = values.copy()
    for at in np.flatnonzero(gaps).tolist():
        filled[at] = filled[at - lag if at >= lag else at - 1] if at else 0.0
    return filled


def _fitted(
    rule: Rule, history: History, settings: Settings, horizon: int
) -> tuple[History, Selection]:
    past, values = history.past, _without_calendar(history)
    if past.drivers and rule.length == past.season > 1:
        # The same rule on what the drivers leave, so that assumptions and scenarios still work.
        seasonal = replace(past, error_model=_SEASONAL_ERRORS)
        both = alone(select(seasonal, _undetecting(settings), horizon))
        if not both[1].fallback:
            both[1].reason = "The rule is applied to what its drivers leave unexplained."
            return both
    sample = history.sample.like(values)
    if rule.in_percent and not sample.positive:  # those that it rests on are
        sample = sample.like(np.where(values > 0, values, np.nan))
    member = fit_member(rule.name, LOG if rule.in_percent else NONE, sample, horizon, NAMED_REACH)
    plain = History(
        replace(past, drivers=()),
        sample,
        ~np.isnan(values),
        history.zero_seasons,
        history.unseen_seasons,
        anomalies=[each for each in history.anomalies if each.declared and each.kind == OUTLIER],
        calendar=history.calendar,
    )
    return plain, Selection([member], "Its drivers are not used." * bool(past.drivers))


def _unsettled(ours: Backtester, horizon: int) -> Iterator[Contender]:
    """A history that needs many events to explain the latest values may be no explanation."""
    history, window = ours.history, WINDOW[ours.history.past.season]
    first = len(history.past.values) - window[-1]
    events = sum((each.until or each.position) >= first for each in history.own_anomalies)
    if events > 1 and not _is_explained(history, window[-1]):
        settings = _undetecting(ours.settings)
        raw = alone(select(history.past, settings, horizon))
        error = Backtester(ours.series, *raw, settings).error(window)
        yield Contender("taking every value as it is", window, error, lambda: raw, events=events)


def _undetecting(settings: Settings) -> Settings:
    return settings.model_copy(update={"detect_anomalies": False})
