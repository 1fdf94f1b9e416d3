"""What a planner would have said without us. Stored with each vintage, for its track record."""

import numpy as np

from forecasting.engine.relations.observed import Observed
from forecasting.models.arrays import Array, Integers


@np.errstate(all="ignore")
def baselines(
    history: Observed, season: int, series: Integers, step: Integers
) -> tuple[Array, Array, Array]:
    """Naive and constant percentage growth per forecast, and the MASE denominator per series.

    Given more than a year of history, all three compare with the same season of an earlier year.
    """
    lag = np.where(history.end - history.start >= season, season, 1)
    cycles = -(-step // lag[series])
    naive = history.last_known(history.end[series] + step - cycles * lag[series], series)

    spanned = (history.end - history.start) // lag
    first, last = history.last_known(history.end - spanned * lag), history.last_known(history.end)
    rate = np.where(
        (first > 0) & (last > 0) & (spanned > 0), (last / first) ** (1 / spanned), np.nan
    )
    growth = naive * rate[series] ** cycles
    return naive, np.where(np.isfinite(growth), growth, np.nan), history.mean_change(lag)
