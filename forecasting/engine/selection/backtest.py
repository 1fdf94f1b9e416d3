"""Rolling-origin backtests (Tashman 2000).

Everything is done again at each origin from the values up to it: the history, the transform, orders
and parameters. So no backtest sees its own future, even when the series keeps its model.
"""

import numpy as np

from forecasting.engine.execution.state import Table, backtest_rows
from forecasting.engine.history.past import SHIFT, SHOCK
from forecasting.engine.history.settled import History
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.outlook import outlook
from forecasting.engine.selection.select import select
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Integers, row_medians

# Per season length, how many ordinary periods before the series' end each origin lies.
ORIGINS = {1: (1, 2, 4, 6, 8, 10), 4: (2, 5, 8, 11), 12: (5, 12, 19, 26)}
_LEAST_HISTORY = 5


def backtest(history: History, final: Selection, settings: Settings) -> Table:
    """With a column for each member of `final`."""
    past, width = history.past, len(final.members)
    blocks = [backtest_rows(0, width)]
    # A seasonal model's errors are not shown by fits that were too short to see the season.
    least = 2 * past.season if len(history.sample.known) >= 3 * past.season else 0
    for length in _origins(history):
        earlier, scored = past.cut(length), _scored(history, length)
        if np.count_nonzero(~np.isnan(earlier.values)) < _LEAST_HISTORY or length < least:
            break
        if not len(scored):
            continue
        then, selection = select(earlier, settings, int(scored[-1]) + 1)
        if selection.fallback and not final.fallback:
            break
        drivers = [each.values[length:] for each in past.drivers if each.values is not None]
        future = outlook(then, selection, settings, drivers, for_bands=False)[scored]
        forecasts = future["members"]
        if forecasts.shape[1] != width:
            forecasts = np.repeat(row_medians(forecasts)[:, None], width, axis=1)
        block = backtest_rows(len(scored), width)
        block["back"], block["step"] = len(past.values) - length, scored + 1
        block["actual"], block["members"] = past.values[length + scored], forecasts
        block["scale"], block["spread"] = future["scale"], future["spread"]
        blocks.append(block)
    return np.concatenate(blocks)


def _origins(history: History) -> list[int]:
    """As lengths. A shock is passed over: its errors say nothing of ordinary times."""
    if history.closed_for:
        return []
    calm = np.ones(len(history.ordinary), dtype=bool)
    for each in history.anomalies:
        if each.kind == SHOCK:
            calm[each.position : (each.until or 0) + 1] = False
    positions, observed = np.flatnonzero(calm), np.flatnonzero(~np.isnan(history.past.values))
    wanted = [
        positions[-1 - back] for back in ORIGINS[history.past.season] if back < len(positions)
    ]
    return list(dict.fromkeys((observed[observed.searchsorted(wanted, "right") - 1] + 1).tolist()))


def _scored(history: History, length: int) -> Integers:
    """The steps, from 0, whose values are ordinary and come before the series' next break."""
    breaks = [each.position for each in history.anomalies if each.kind in (SHOCK, SHIFT)]
    end = min((at for at in breaks if at >= length), default=len(history.ordinary))
    return np.flatnonzero(history.ordinary[length:end])
