"""How far each delivered value is from the values before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.periods import Frequency

Floats = NDArray[np.float64]

_WINDOW = {Frequency.YEARLY: 10, Frequency.QUARTERLY: 13, Frequency.MONTHLY: 25}
# In powers of ten. A slip of ten times is 1, less whatever the series really moved.
_SIZE_LIMIT = 0.7
_NOISE_LIMIT = 3.0  # usual changes
_COUNT_LIMIT = 2.5  # standard deviations
_FEW = 5  # a count of no more is near zero
_FEWEST_FOR_SURPRISE = 4
# A smooth or constant past does not make a small move implausible.
_LEAST_STEP = 0.04
MEASURES = (
    "last_value", "last_size", "size_ratio", "size_change", "size_limit", "recent_low",
    "recent_high", "surprise", "is_sudden_zero", "revision", "gap", "is_established",
)  # fmt: skip


@dataclass
class _Past:
    """The latest trusted values of each series, newest last, NaN before the first."""

    values: Floats
    ordinal: Floats
    any_stored: NDArray[np.bool_]


def measure_history(
    incoming: pd.DataFrame, stored: pd.DataFrame, frequency: Frequency
) -> pd.DataFrame:
    """MEASURES for each incoming row. Both frames have `series`, `ordinal` and `value`.

    All series advance together, a period at a time, so that each value is judged by what came
    before it, in this delivery too, and a doubtful value does not cast doubt on the next.
    """
    cells = _cells(incoming, stored)
    series, ordinal, value, old, limit, row = (
        cells[column].to_numpy()
        for column in ("series", "ordinal", "value", "stored_value", "surprise_limit", "row")
    )
    count = int(series.max(initial=-1)) + 1
    past = _Past(
        np.full((count, _WINDOW[frequency]), np.nan), np.full(count, np.nan), np.zeros(count, bool)
    )
    measures = {name: np.full(len(incoming), np.nan) for name in MEASURES}
    for at in cells.groupby(cells.groupby("series").cumcount()).indices.values():
        kept = np.where(row[at] < 0, old[at], value[at])
        new = row[at] >= 0
        if new.any():
            which = at[new]
            found = _measure(
                past, series[which], ordinal[which], value[which], old[which], frequency
            )
            for name, column in found.items():
                measures[name][row[which]] = column
            doubted = found["is_established"] & (
                (found["size_change"] > found["size_limit"])
                | (found["surprise"] > limit[which])
                | found["is_sudden_zero"]
            )
            kept[new] = np.where(doubted, old[which], value[which])
        known = ~np.isnan(kept)
        moved = series[at][known]
        past.values[moved] = np.column_stack([past.values[moved, 1:], kept[known]])
        past.ordinal[moved] = ordinal[at][known]
        past.any_stored[series[at]] |= ~np.isnan(old[at])
    return pd.DataFrame(measures, incoming.index)


def _cells(incoming: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    key = ["series", "ordinal"]
    earlier = stored.loc[stored["series"].isin(incoming["series"]), [*key, "value"]]
    cells = (
        incoming[[*key, "value", "surprise_limit"]]
        .assign(row=np.arange(len(incoming)))
        .merge(earlier.rename(columns={"value": "stored_value"}), how="outer", on=key, sort=True)
    )
    return cells.assign(
        series=pd.factorize(cells["series"])[0], row=cells["row"].fillna(-1).astype(int)
    )


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _measure(
    past: _Past,
    series: NDArray[np.int64],
    ordinal: NDArray[np.int64],
    value: Floats,
    old: Floats,
    frequency: Frequency,
) -> dict[str, NDArray]:
    window = past.values[series]
    revised = ~np.isnan(old)
    # A revision of a series' first value has only the value it replaces to go by.
    window[:, -1] = np.where(np.isnan(window[:, -1]), old, window[:, -1])
    known = (~np.isnan(window)).sum(axis=1)
    low, high = np.fmin.reduce(window, axis=1), np.fmax.reduce(window, axis=1)
    level = np.fmax(np.abs(low), np.abs(high))
    periods_on = ordinal - past.ordinal[series]

    step = np.fmax(np.fmax.reduce(np.abs(np.diff(window)), axis=1), _LEAST_STEP * level)
    counts = ((window % 1 == 0) | np.isnan(window)).all(axis=1)
    step = np.where(counts, np.fmax(step, 1), step)
    # Each period without a value allows one more step, but no gap explains a change of sign.
    keeps_sign = np.where(value < 0, low < 0, high > 0)
    steps = np.fmax(low - value, value - high) / step
    surprise = np.fmax(steps - (periods_on - 1) * keeps_sign, 0)
    judged = ~revised & (known >= max(_FEWEST_FOR_SURPRISE, frequency.season + 1)) & (level > 0)

    no_zero_before = (low > 0) | (high < 0)
    nearest = np.fmin(np.abs(low), np.abs(high))
    return {
        "last_value": window[:, -1],
        "recent_low": low,
        "recent_high": high,
        "surprise": np.where(judged, surprise, np.nan),
        # Unless one more step like those it has taken would get there.
        "is_sudden_zero": (value == 0) & no_zero_before & (known >= 3) & (nearest > 2 * step),
        "revision": np.abs(value - old) / np.fmax(np.abs(old), _LEAST_STEP * level),
        "gap": np.where(revised, 0, periods_on - 1),
        "is_established": past.any_stored[series] | revised,
        **_size_change(window, value, old, crosses_zero=(low < 0) & (high > 0), level=level,
                       season=frequency.season),
    }  # fmt: skip


def _size_change(
    window: Floats,
    value: Floats,
    old: Floats,
    crosses_zero: NDArray[np.bool_],
    level: Floats,
    season: int,
) -> dict[str, Floats]:
    """Powers of ten between the value and the nearest of those it could be expected to match."""
    sizes = np.where(window == 0, np.nan, np.abs(window))
    newest = np.argmax(~np.isnan(sizes[:, ::-1]), axis=1)
    last = window[np.arange(len(sizes)), -1 - newest]
    last[last == 0] = np.nan
    size = np.where(value == 0, np.nan, np.abs(value))
    # The value before last as well, so that coming back from a real spike is no slip.
    matches = np.column_stack([np.abs(last), sizes[:, -2], sizes[:, -season], np.abs(old)])
    change = np.fmin.reduce(np.abs(np.log10(size[:, None] / matches)), axis=1)
    # Near zero any ratio is ordinary; only outgrowing the whole range is not.
    change = np.where(crosses_zero, np.log10(size / level), change)
    far = np.flatnonzero(change > _SIZE_LIMIT)
    change[far[_is_noise(window[far], value[far], old[far], season)]] = 0
    return {
        "last_size": last,
        "size_ratio": value / last,
        "size_change": change,
        "size_limit": np.full(len(value), _SIZE_LIMIT),
    }


def _is_noise(window: Floats, value: Floats, old: Floats, season: int) -> NDArray[np.bool_]:
    """Near zero, an ordinary change can be any multiple: from 6 to 1, or from 0.3 to 15."""
    counts = ((window % 1 == 0) | np.isnan(window)).all(axis=1)
    # Two Poisson counts of one rate have roots that differ with a variance of a half.
    roots = np.sqrt(np.column_stack([window[:, -2:], old]))
    deviations = np.fmin.reduce(np.abs(roots - np.sqrt(value)[:, None]), axis=1) * 2**0.5
    as_count = counts & (deviations <= _COUNT_LIMIT)

    low, high = np.fmin.reduce(np.abs(window), axis=1), np.fmax.reduce(np.abs(window), axis=1)
    nears_zero = low <= np.where(counts, _FEW, 0)
    # Without seasons, a wide range is growth or decline, and does not come round again.
    nears_zero |= (season > 1) & (low < high / 10**_SIZE_LIMIT)
    # A season may come a period early or late.
    matches = np.column_stack([window[:, -2:], window[:, -season - 1 :][:, :3], old])
    apart = np.fmin.reduce(np.abs(matches - value[:, None]), axis=1)
    usual = np.fmin(_usual_change(window, 1), _usual_change(window, season))
    as_usual = nears_zero & (apart <= _NOISE_LIMIT * usual)
    return (as_count | as_usual) & (~counts | (value % 1 == 0))


def _usual_change(window: Floats, lag: int) -> Floats:
    """The upper quartile, which one past slip or jump does not move. NaN if there are too few."""
    changes = np.sort(np.abs(window[:, lag:] - window[:, :-lag]), axis=1)
    known = (~np.isnan(changes)).sum(axis=1)
    quartile = changes[np.arange(len(changes)), (known - 1) * 3 // 4]
    return np.where(known >= _FEWEST_FOR_SURPRISE, quartile, np.nan)
