"""Checks a forecast by its outcome: would another explanation have done far better of late?

The settled history is one explanation of a series. Its rivals are the plain rules on the recent
years, and the usual models with nothing set aside. All are scored from the same few origins on the
latest values as delivered. Scoring our own forecasts takes a fit at each, so that is done only for
a rival that differs from us by much more than it has erred.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from forecasting.engine.history.past import OUTLIER, SHIFT, SHOCK, Past
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import LOG, NONE
from forecasting.engine.selection import plain_rules
from forecasting.engine.selection.backtest import Backtester
from forecasting.engine.selection.expectation import Expectation, expect
from forecasting.engine.selection.member import NAMED_REACH, Selection, fit_member
from forecasting.engine.selection.plain_rules import HALF_YEAR, WINDOW, Rule, Window
from forecasting.engine.selection.select import select
from forecasting.engine.settings import Settings
from forecasting.engine.settings.state import Table
from forecasting.models.arrays import NORMAL_BOUNDS, Array, row_medians
from forecasting.models.base import CannotFit
from forecasting.models.kernels.summaries import column_medians, root_mean_square
from forecasting.periods import Frequency

# Evidence is the logarithm of the ratio of errors, times the root of the periods scored. On real
# panels chance often gives the first of these, and a rival's share pays only above the second.
_IN_DOUBT, _BEGINS_TO_COUNT, _TAKES_OVER = 1.5, 2.2, 3.3
_PER_EVENT = 0.9  # against a history, for each recent outlier, shift or shock after the first
_PER_DOUBLING = 0.25  # of the values that a rule rests on, in choosing among those that count
# A rule is tried if it is so many times its own error away from us, over a year or more of months,
# or over fewer periods. A nearer one seldom wins, and would change little.
_WORTH_A_TRIAL, _WORTH_A_SHORT_TRIAL = 2.8, 3.4
_LEAST_LEAD = 2.0  # times its error, that ours must have from the earliest origin
_MATERIAL, _NEGLIGIBLE = 0.02, 0.003  # of the series' size
_TOO_ROUGH = 0.08  # of that size. A slope through such values is mostly their noise
_RECOVERING = 0.3  # of a shock has passed
_SEEN_OF_A_CYCLE = 16  # periods, as it has also repeated before those that are scored
_MOST_WIDER = 20.0  # times a rival's band. Ours says nothing if it is wider still
_OF_A_COUNT = 0.25  # of its root
_OF_THE_BAND = 0.4  # as in the CRPS, a needlessly wide band counts as an error
_OF_RESIDUALS = 4.0  # a regression errs less than this many of them, a year ahead
_SEASONAL_ERRORS = "arima(0,0,0)(0,1,0)"


@dataclass(frozen=True)
class Rival:
    history: History
    selection: Selection
    expected: Expectation
    ours: Expectation
    verdict: str  # which it is, and how it did
    ratio: float  # of its error to ours
    periods: int  # that speak for it
    is_cycle: bool
    share: float  # of the forecast

    @property
    def name(self) -> str:
        return self.selection.name if len(self.selection.members) == 1 else "unadjusted"

    @property
    def outcome(self) -> str:
        if self.share == 1:
            return f"{self.verdict}, so it takes over"
        if self.share:
            return f"{self.verdict}, so it makes up {self.share:.0%} of the forecast"
        return self.verdict

    @property
    def sentence(self) -> str:
        return f"{self.outcome[0].upper()}{self.outcome[1:]}."

    @property
    def apart(self) -> Array:
        """Its forecast less ours."""
        return self.expected.forecast - self.ours.forecast


class _Contender(NamedTuple):
    words: str
    window: Window
    error: float
    fit: Callable[[], tuple[History, Selection]]
    is_cycle: bool = False
    rests_on: int = 1  # values for each period that it forecasts
    events: int = 1  # that our history needs, and this does not


def strongest_rival(ours: Backtester, expected: Expectation, origins: Table) -> Rival | None:
    """None if no rival casts doubt on the forecast."""
    history, settings, horizon = ours.history, ours.settings, len(expected.spread)
    if history.closed_for or ours.final.fallback or history.sample.low == history.sample.high:
        return None
    size = history.size
    # Smaller errors than these are luck, whoever makes them.
    luck = _NEGLIGIBLE * size + _OF_A_COUNT * math.sqrt(size) * (history.past.values[-1] % 1 == 0)
    trials = []
    for each in (*_plain(ours, size, horizon), *_unsettled(ours, horizon)):
        if each.events == 1 and not _has_lead(each, ours, origins):
            continue
        ratio = math.hypot(each.error, luck) / np.hypot(_error(ours, each.window), luck)
        evidence = _PER_EVENT * (each.events - 1) - math.sqrt(each.window[-1]) * np.log(ratio)
        if evidence > _IN_DOUBT and ratio <= 1.05:
            trials.append((round(float(evidence), 6), float(ratio), each))
    # Of rules that did about as well, the one that rests on more values is the steadier.
    trials.sort(key=lambda trial: -trial[0] - _PER_DOUBLING * math.log2(trial[2].rests_on))
    for evidence, ratio, each in trials:
        try:
            theirs, selection = each.fit()
        except CannotFit:
            continue
        share = min(max((evidence - _BEGINS_TO_COUNT) / (_TAKES_OVER - _BEGINS_TO_COUNT), 0), 1)
        # A forecast moves with its drivers in whole or not at all.
        share = round(share, 0 if history.past.drivers else 1) * may_yield(history.past, settings)
        verdict = _verdict(each, ratio, ours.series.frequency)
        own = expect(theirs, selection, settings)
        periods = _SEEN_OF_A_CYCLE if each.is_cycle else each.window[-1]
        return Rival(
            theirs, selection, own, expected, verdict, ratio, periods, each.is_cycle, share
        )
    return None


def _verdict(rival: _Contender, ratio: float, frequency: Frequency) -> str:
    span = f"over the last {rival.window[-1]} {frequency.value.removesuffix('ly')}s"
    how = f"erred {min(1 - ratio, 0.99):.0%} less than" if ratio < 0.95 else "did as well as"
    needs = f", which set aside {rival.events} moves" * (rival.events > 1)
    return f"{span}, {rival.words} {how} the usual models{needs}"


def mix_in(future: Table, rival: Rival) -> None:
    """Gives the rival its share, and widens the band towards whichever forecast lost."""
    count, share = len(future), rival.share
    theirs, spread = rival.expected.forecast[:count], rival.expected.spread[:count]
    # The winner's few errors are the luckiest of many, so ours still count for something.
    wider = np.nan_to_num(rival.ours.spread[:count] / spread).clip(1, _MOST_WIDER)
    spread = spread * wider ** (rival.periods**-0.5)
    future["spread"] += share * (spread - future["spread"])
    if 0 < share < 1:
        future["members"] += share * (theirs[:, None] - future["members"])
        future["bounds"] += share * (spread[:, None, None] * NORMAL_BOUNDS - future["bounds"])
    apart, doubt = rival.apart[:count], min(max(rival.ratio, 1 / rival.periods), 4 * rival.ratio)
    for distance in (apart * (1 - share) / NORMAL_BOUNDS[3], -apart * share * doubt):
        future["extra"] = np.maximum(future["extra"], np.column_stack([-distance, distance]))


def explain(selection: Selection, rival: Rival) -> None:
    """Says in the tables what the rival has won."""
    sentence = rival.sentence
    if rival.share == 1:
        selection.reason, selection.is_rival = f"{sentence} {selection.reason}".strip(), True
    elif rival.share:
        selection.reason += f" {sentence}"
        row = {"model": rival.name, "weight": rival.share, "status": "combined", "reason": sentence}
        selection.others.append(row)


def may_yield(past: Past, settings: Settings) -> bool:
    """A model that the user chose stays, and is only listed in `attention`."""
    return settings.model == "auto" and past.error_model in ("", "arima")


def _has_lead(rival: _Contender, ours: Backtester, origins: Table) -> bool:
    """Spares fits. Most errors are from the earliest origin, and a backtest's is earlier still."""
    count, least = rival.window[-1], _LEAST_LEAD * rival.error
    rows = origins[(origins["back"] >= count) & (origins["back"] <= origins["scale"].shape[1])]
    if len(rows):
        row = rows[rows["back"].argmin()]
        steps, unit = slice(row["back"] - count, row["back"]), row["unit"]
        forecast = row["anchor"] + unit * row_medians(row["members"][steps].astype(float))
        errors = forecast - _as_delivered(ours.history.past)[-count:]
        if root_mean_square(np.hypot(errors, _OF_THE_BAND * unit * row["spread"][steps])) < least:
            return False
    return _error(ours, (count,)) >= least


def _error(backtester: Backtester, window: Window) -> float:
    """With the width of its band. NaN if the series was too short then."""
    values, errors = _as_delivered(backtester.history.past), []
    for back in window:
        if not (expected := backtester.from_before(back)):
            return math.nan
        forecast, spread = expected
        errors.append(np.hypot(forecast - values[-back:], _OF_THE_BAND * spread))
    return root_mean_square(np.concatenate(errors))


def _is_explained(history: History, window: Window) -> bool:
    """By the user or by the other series, who know more than any score."""
    past = history.past
    return any(
        each.kind in (SHOCK, SHIFT)
        and (each.declared or (each.kind == SHOCK and past.is_common(each.position)))
        and (each.until or each.position) >= len(past.values) - window[-1]
        for each in history.anomalies
    )


def _is_recovering(history: History, count: int) -> bool:
    """From a shock, within the last `count` periods. That is no trend, however steady it looks."""
    first = len(history.past.values) - count
    shocks = (each for each in history.anomalies if (each.until or -1) >= first)
    return any((each.recovered or 0) > _RECOVERING for each in shocks)


def _plain(ours: Backtester, size: float, horizon: int) -> Iterator[_Contender]:
    """Those of the plain rules that are worth a trial."""
    history, season = ours.history, ours.history.past.season
    delivered = _without_calendar(history) / (size := size or history.sample.magnitude)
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
        deviation = column_medians(np.array(deviations))[:year].mean()
        distances = np.hypot(distances, _OF_THE_BAND * deviation / size)
    for at in np.flatnonzero(distances > np.maximum(_WORTH_A_TRIAL * errors, _MATERIAL)).tolist():
        rule = rules[at]
        if rule.window[-1] < 12 and distances[at] < _WORTH_A_SHORT_TRIAL * errors[at]:
            continue
        if _is_explained(history, rule.window) or _stands_by_chance(values, rule.window[-1]):
            continue
        is_seasonal = (
            rule.window == HALF_YEAR and rule.length == 1 and history.sample.has_strong_season
        )
        span = rule.cycles * rule.length + rule.window[-1]
        is_false = rule.has_slope and (errors[at] > _TOO_ROUGH or _is_recovering(history, span))
        is_cycle = rule.length not in (1, season)
        if not (is_seasonal or is_false) and (
            not is_cycle or plain_rules.has_cycle(values, rule.length, season, rule.window[-1])
        ):
            fit = partial(_fitted, rule, history, ours.settings, horizon)
            words = rule.in_words(ours.series.frequency)
            yield _Contender(words, rule.window, errors[at] * size, fit, is_cycle, rule.cycles)


def _stands_by_chance(values: Array, count: int) -> bool:
    """Whether the last values are all zero, or all equal as they have been before."""
    if np.ptp(values[-count:]):
        return False
    *earlier, latest = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))
    return bool(values[-1] == 0 or latest < 2 * max(earlier, default=0))


def _as_delivered(past: Past) -> Array:
    """But for the values that the user says are wrong."""
    values = past.values.copy()
    values[[each.position for each in past.declared if each.kind == OUTLIER]] = np.nan
    return values


def _without_calendar(history: History) -> Array:
    values = _as_delivered(history.past)
    return history.calendar.remove(values) if history.calendar else values


def _carried_over_gaps(values: Array, lag: int) -> Array:
    """From earlier values only, so that no rule sees what scores it."""
    if not np.count_nonzero(gaps := np.isnan(values)):
        return values
    filled = values.copy()
    for at in np.flatnonzero(gaps).tolist():
        filled[at] = filled[at - lag if at >= lag else at - 1] if at else np.nanmean(values[:2])
    return np.nan_to_num(filled)


def _fitted(
    rule: Rule, history: History, settings: Settings, horizon: int
) -> tuple[History, Selection]:
    past, values = history.past, _without_calendar(history)
    if past.drivers and rule.length == past.season > 1:
        # The same rule on what the drivers leave, so that assumptions and scenarios still work.
        both = select(replace(past, error_model=_SEASONAL_ERRORS), _undetecting(settings), horizon)
        if not both[1].fallback:
            return both
    sample = history.sample.like(values)
    first = max(len(values) - rule.cycles * rule.length - rule.window[-1], 0)
    if rule.in_percent and not sample.positive:
        sample = sample.like(np.where(np.arange(len(values)) < first, np.nan, values))
    member = fit_member(rule.name, LOG if rule.in_percent else NONE, sample, horizon, NAMED_REACH)
    declared = [each for each in history.anomalies if each.declared and each.kind == OUTLIER]
    plain = History(
        replace(past, drivers=()),
        sample,
        ~np.isnan(values),
        history.zero_seasons,
        history.unseen_seasons,
        anomalies=declared,
        calendar=history.calendar,
    )
    return plain, Selection([member], "Its drivers are not used." * bool(past.drivers))


def _unsettled(ours: Backtester, horizon: int) -> Iterator[_Contender]:
    """A history that needs many events to explain the latest values may be no explanation."""
    history, window = ours.history, WINDOW[ours.history.past.season]
    first = len(history.past.values) - window[-1]
    events = sum((each.until or each.position) >= first for each in history.own_anomalies)
    if events < 2 or _is_explained(history, window):
        return
    settings = _undetecting(ours.settings)
    raw = select(history.past, settings, horizon)
    error = _error(Backtester(ours.series, *raw, settings), window)
    words = "taking every value as it is"
    yield _Contender(words, window, error, lambda: raw, events=events)


def _undetecting(settings: Settings) -> Settings:
    return settings.model_copy(update={"detect_anomalies": False})
