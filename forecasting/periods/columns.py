"""`Frequency.ordinal` and `Frequency.first_day` for whole columns."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forecasting.periods import Frequency

_EPOCH_MONTH = 1970 * 12


def to_ordinals(periods: ArrayLike, frequency: Frequency) -> NDArray[np.int64]:
    months = np.asarray(periods).astype("datetime64[M]").astype(np.int64)
    return (months + _EPOCH_MONTH) // frequency.months


def to_periods(ordinals: ArrayLike, frequency: Frequency) -> NDArray[np.datetime64]:
    months = np.asarray(ordinals, dtype=np.int64) * frequency.months - _EPOCH_MONTH
    return months.astype("datetime64[M]").astype("datetime64[s]")
