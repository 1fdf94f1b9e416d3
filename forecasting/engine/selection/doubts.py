"""What one series' own fit gives a person reason to look at."""

import math
from collections.abc import Iterator

import numpy as np

from forecasting.engine.history.life import CLOSED_FOR_GOOD
from forecasting.engine.history.past import SHIFT, SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.selection.expectation import Expectation
from forecasting.engine.selection.rivals import Rival
from forecasting.engine.selection.scores import mean_change
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.state import Doubt, Table
from forecasting.models.arrays import Array, known, row_medians

DOUBTFUL, LOST, HELD = "doubtful_reading", "lost_to_plain_rule", "held_by_limit"
# A doubt must exceed this share of the series' size, and so many of its usual yearly changes. On
# real panels, series with smaller ones go on to err no more than others.
_OF_SIZE, _IN_CHANGES, _SURPRISE_IN_CHANGES = 0.05, 2.5, 4.0
_GROSS = 0.2  # of its size. A rival that wins by so much is listed, however much the series moves


def weightiest_doubt(
    series: Series, history: History, expected: Expectation, backtests: Table, rival: Rival | None
) -> Doubt | None:
    past, change = history.past, mean_change(history.sample)
    size = history.size
    found = [
        *(
            each
            for each in _of_readings(series, history, expected)
            if each.stake > _IN_CHANGES * change
        ),
        *_of_closing(series, history),
        *_of_limits(history, expected),
    ]
    if rival and not (rival.contender.is_cycle and rival.share == 1):
        stake = float(np.abs(rival.apart[: max(past.season, 3)]).mean())
        action = "Check that the change is real" if rival.share else "Look at its chart"
        if stake > _IN_CHANGES * change or (rival.share == 1 and stake > _GROSS * size):
            found.append(Doubt(LOST, stake, f"{rival.sentence} {action}, or set an override."))
    if not found and (miss := _latest_miss(history, backtests, _SURPRISE_IN_CHANGES * change)):
        what = f"Its values up to {{}} came in far {_side(miss)} their forecast, and are believed."
        action = "Check them, and declare an outlier or a shock if they will not last."
        found.append(_doubtful(series, history, len(past.values) - 1, miss, f"{what} {action}"))
    found = [each for each in found if _OF_SIZE * size < each.stake < math.inf]
    return max(found, key=lambda each: each.stake, default=None)


def _doubtful(series: Series, history: History, at: int, stake: float, text: str) -> Doubt:
    shared = series.start + at if history.past.is_common(at) else None
    reason = text.format(series.frequency.label_at(series.start + at))
    return Doubt(DOUBTFUL, abs(float(stake)), reason, shared)


def _side(effect: float) -> str:
    return "above" if effect > 0 else "below"


def _latest_miss(history: History, backtests: Table, least: float) -> float:
    """Of the last quarter's values, or the last one, from the latest origin before them."""
    values, season = history.past.values, history.past.season
    brief = max(season // 4, 1)
    # What came last year too is no surprise, whatever a backtest of a shorter series expected.
    if len(values) < brief + season:
        return 0.0
    moved = (values[-brief:] - values[-brief - season : -season]).sum() / brief
    if not abs(moved) > least / 4:
        return 0.0
    rows = backtests[(backtests["back"] - backtests["step"] < brief) & (backtests["back"] >= brief)]
    if not len(rows) or rows["back"].min() > season:
        return 0.0
    rows = rows[rows["back"] == rows["back"].min()]
    miss = float((rows["actual"] - row_medians(rows["members"])).mean())
    return miss if abs(miss) > least else 0.0


def _of_closing(series: Series, history: History) -> Iterator[Doubt]:
    past = history.past
    if 0 < history.closed_for < CLOSED_FOR_GOOD[past.season]:
        before = known(past.values[: -history.closed_for])[-past.season :]
        text = (
            "It has been zero since {}, and is taken as closed. If the zeros stand for missing "
            "values, drop them; if it has closed, retire it."
        )
        at = len(past.values) - history.closed_for
        yield _doubtful(series, history, at, np.abs(before).mean(), text)


def _of_readings(series: Series, history: History, expected: Expectation) -> Iterator[Doubt]:
    if latest := history.latest_events:
        text = f"The value of {{}} is far {_side(latest[0].effect)} what was expected, and "
        if any(each.kind == SHIFT for each in latest):
            text += "is taken as a lasting step on the evidence of few values."
        else:
            text += "is believed at most in part."
        text += (
            " Check that the latest values are complete, or declare an outlier or a level_shift."
        )
        stake = max(abs(each.effect) for each in latest)
        yield _doubtful(series, history, latest[0].position, stake, text)
    shocks = [each for each in history.anomalies if each.kind == SHOCK]
    if history.aftermath and shocks and not shocks[-1].declared:
        year: Array = expected.settled[: history.past.season, None]
        stake = np.abs(history.with_aftermath(year) - history.with_aftermath(year, 0)).max()
        text = (
            "The move that began in {} is taken as a shock, and is expected to fade. Declare it as "
            "a shock with its end, or as a level_shift if it will last."
        )
        yield _doubtful(series, history, shocks[-1].position, stake, text)


def _of_limits(history: History, expected: Expectation) -> Iterator[Doubt]:
    past, free = history.past, expected.free
    beyond = (free - free.clip(past.floor, past.ceiling))[: max(2 * past.season, 5)]
    if not beyond.any() or history.reaches_floor:
        return
    if beyond.sum() > 0:
        limit, action = f"maximum of {past.ceiling:.12g}", "If it can go higher, raise its maximum."
    elif past.floor:
        limit, action = f"minimum of {past.floor:.12g}", "If it can go lower, lower its minimum."
    else:
        limit, action = "floor of 0", "If it can be negative, set allow_negative for its variable."
    reason = f"Its trend would take it past its {limit}, so it is held back. {action}"
    yield Doubt(HELD, float(np.abs(beyond).max()), reason)
