"""The quantiles that a dataset asks for."""

import numpy as np
import pandas as pd

from forecasting.engine.answers.published import Published
from forecasting.engine.pooling.limits import outwards

QUANTILE_COLUMNS = ("period", "probability", "value")


def quantiles(published: Published) -> pd.DataFrame:
    """`series`, then the `QUANTILE_COLUMNS`. Whole numbers are rounded outwards, as bounds are."""
    probabilities = np.array(published.settings.quantiles, dtype=float)
    values = published.distribution.quantiles(published.settings.quantiles)
    whole = published.whole_numbers[published.of]
    values[whole] = outwards(values[whole], probabilities < 0.5)
    values[:, probabilities == 0.5] = published.values[:, :1]
    keys = published.frame[["series", "period"]]
    return (
        keys.take(np.repeat(np.arange(len(keys)), len(probabilities)))
        .assign(probability=np.tile(probabilities, len(keys)), value=values.ravel() + 0.0)
        .reset_index(drop=True)
    )
