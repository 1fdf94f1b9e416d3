"""What one series' own fit gives a person reason to look at."""

from collections.abc import Iterator

import numpy as np

from forecasting.engine.history.life import CLOSED_FOR_GOOD
from forecasting.engine.history.past import SHIFT, SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.selection.expectation import Expectation
from forecasting.engine.selection.rivals import Rival
from forecasting.engine.selection.scores import mean_change
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.state import Doubt
from forecasting.models.arrays import Array, known

DOUBTFUL, LOST, HELD = "doubtful_reading", "lost_to_plain_rule", "held_by_limit"
# A doubt matters if it exceeds both this share of the series' size and so many of its usual yearly
# changes. Under one real series in twenty then has one in a calm year.
_OF_SIZE, _OF_CHANGE = 0.05, 2.0


def weightiest_doubt(
    series: Series, history: History, expected: Expectation, rival: Rival | None, ours: Array
) -> Doubt | None:
    """`ours` is the forecast as it was before any rival had a share."""
    past = history.past
    size = float(np.abs(known(past.values)[-max(past.season, 3) :]).mean())
    found = [*_of_readings(series, history, expected), *_of_limits(history, expected)]
    least = _OF_CHANGE * mean_change(history.sample)
    if rival:
        stake = float(np.abs(rival.expected.forecast - ours)[: max(past.season, 3)].mean())
        action = "Check that the change is real" if rival.share else "Compare the two on its chart"
        reason = f"{rival.outcome[0].upper()}{rival.outcome[1:]}. {action}, or set an override."
        found.append(Doubt(LOST, stake, reason))
    found = [
        each
        for each in found
        if each.stake > _OF_SIZE * size
        and (each.stake > least or each.kind == HELD or history.closed_for)
    ]
    return max(found, key=lambda each: each.stake, default=None)


def _of_readings(series: Series, history: History, expected: Expectation) -> Iterator[Doubt]:
    past, count = history.past, len(history.past.values)

    def doubt(at: int, stake: float, what: str, action: str) -> Doubt:
        period = series.frequency.label_at(series.start + at)
        shared = series.start + at if past.is_common(at) else None
        return Doubt(DOUBTFUL, abs(stake), f"{what.format(period)} {action}", shared)

    if 0 < history.closed_for < CLOSED_FOR_GOOD[past.season]:
        before = known(past.values[: -history.closed_for])[-past.season :]
        what = "It has been zero since {}, and is taken as closed."
        action = "If the zeros stand for missing values, drop them; if it has closed, retire it."
        yield doubt(count - history.closed_for, float(np.abs(before).mean()), what, action)
    if latest := history.latest_events:
        first, stake = latest[0], max((each.effect for each in latest), key=abs)
        side = "above" if first.effect > 0 else "below"
        what = f"The value of {{}} is far {side} what was expected"
        if any(each.kind == SHIFT for each in latest):
            what += ", and that is taken as a lasting step on the evidence of few values."
        else:
            what += ", and the values from then on are believed at most in part."
        action = "Check that they are complete and right, or declare an outlier or a level_shift."
        yield doubt(first.position, stake, what, action)
    shocks = [each for each in history.anomalies if each.kind == SHOCK]
    if history.aftermath and shocks and not shocks[-1].declared:
        stalled = history.with_aftermath(expected.settled[:, None], 0)[:, 0]
        stake = float(
            np.abs(history.with_aftermath(expected.settled[:, None])[:, 0] - stalled)[
                : past.season
            ].mean()
        )
        what = "The move that began in {} is taken as a shock, and is expected to fade."
        action = "Declare it as a shock with its end, or as a level_shift if it will last."
        yield doubt(shocks[-1].position, stake, what, action)


def _of_limits(history: History, expected: Expectation) -> Iterator[Doubt]:
    past, free = history.past, expected.settled + expected.held_back
    beyond = (free - free.clip(past.floor, past.ceiling))[: max(2 * past.season, 5)]
    if history.reaches_floor or history.reaches_ceiling or not beyond.any():
        return
    if beyond.sum() > 0:
        limit, action = f"maximum of {past.ceiling:g}", "If it can go higher, raise its maximum."
    elif past.floor:
        limit, action = f"minimum of {past.floor:g}", "If it can go lower, lower its minimum."
    else:
        limit, action = "floor of 0", "If it can be negative, set allow_negative for its variable."
    reason = f"Its trend would take it past its {limit}, so it is held back. {action}"
    yield Doubt(HELD, float(np.abs(beyond).mean()), reason)
