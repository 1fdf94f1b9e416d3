"""A vintage's forecasts beside the observations, read by series and period."""

from functools import cache, cached_property

import numpy as np

from forecasting.engine.answers.vintage import Vintage
from forecasting.engine.relations.observed import Observed
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import VALUE_COLUMNS
from forecasting.models.arrays import Array, Integers
from forecasting.periods.columns import to_ordinals
from forecasting.text.names import name_key


class Published:
    """Series are known by their position in `series`, and forecasts by their row."""

    def __init__(self, dataset: Connected, vintage: Vintage, settings: Settings) -> None:
        series, forecasts = dataset.series, vintage.forecasts
        self.series, self.frame, self.relations = series, forecasts, dataset.relations
        self.rivals, self.doubts = vintage.rivals, vintage.doubts
        self.settings, self.frequency = settings, series[0].frequency
        self.observed, self.values = Observed(series), forecasts[list(VALUE_COLUMNS)].to_numpy()
        self.of = forecasts["series"].to_numpy()
        self.ordinal = to_ordinals(forecasts["period"], self.frequency)
        self.forecast_series, self.first_rows = np.unique(self.of, return_index=True)
        self.last_rows = np.append(self.first_rows[1:], len(self.of)) - 1
        self._keys = _key(self.of, self.ordinal)
        rounded = {name_key(name) for name, formula in settings.derived.items() if formula.round}
        is_whole = cache(lambda v: settings.for_variable(v).whole_numbers or name_key(v) in rounded)
        self.whole_numbers = np.array([is_whole(one.variable) for one in series])

    @cached_property
    def position(self) -> dict[tuple[str, str], int]:
        return {one.name: at for at, one in enumerate(self.series)}

    def rows(self, series: Integers, ordinal: Integers) -> Integers:
        """-1 where there is no forecast."""
        wanted = _key(series, ordinal)
        rows = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[rows] == wanted, rows, -1)

    def rows_of(self, at: int) -> slice:
        return slice(*self.of.searchsorted([at, at + 1]))

    def expected(self, series: Integers, ordinal: Integers) -> Array:
        """The observation, or else the forecast, or else NaN."""
        observed, rows = self.observed.observed(ordinal, series), self.rows(series, ordinal)
        return np.where(np.isnan(observed) & (rows >= 0), self.values[rows, 0], observed)


def _key(series: Integers, ordinal: Integers) -> Integers:
    return series * 2**20 + ordinal
