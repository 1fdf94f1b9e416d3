"""Which series have waited too long for their next period."""

from datetime import date

import numpy as np
import pandas as pd

from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals, to_periods
from forecasting.quality.settings import QualitySettings
from forecasting.quality.suites import Result, at_frequency, run_suite
from forecasting.quality.thresholds import threshold_for


def check_freshness(
    latest: pd.DataFrame, frequency: Frequency, quality: QualitySettings, today: date
) -> Result:
    """`latest` has area, variable and the last observed period, indexed by series id."""
    awaited = to_ordinals(latest["period"], frequency) + 1
    ended = to_periods(awaited + 1, frequency)
    frame = latest.assign(
        period=to_periods(awaited, frequency),
        days_waited=(np.datetime64(today) - ended) / np.timedelta64(1, "D"),
        overdue_after_days=threshold_for(latest["variable"], "overdue_after_days", quality),
    )
    results = run_suite("freshness", frame.dropna(subset="overdue_after_days"), quality)
    (result,) = at_frequency(results, frequency)
    return result
