"""All the answers of one vintage. The paths are drawn once, when the first of them is read."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.engine.answers.attention import as_frame, attention
from forecasting.engine.answers.published import Published
from forecasting.engine.answers.quantiles import QUANTILE_COLUMNS, Quantiles
from forecasting.engine.answers.risks import RISK_COLUMNS, Risks
from forecasting.engine.answers.vintage import Vintage
from forecasting.engine.answers.words import Summary, summaries
from forecasting.engine.answers.years import YEAR_COLUMNS, Years
from forecasting.engine.pooling.distribution import DRAWS
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Cells, Row

PATH_COLUMNS = ("period", "draw", "value")
MOST_DRAWS = 100_000  # one series' draws of a long horizon then still fit in memory


class _Readers(NamedTuple):
    years: Years
    quantiles: Quantiles
    risks: Risks
    year_ahead: Years  # for the sentences


class Answers:
    """Each frame begins with `series`, a position in the dataset."""

    def __init__(
        self,
        dataset: Connected,
        vintage: Vintage,
        settings: Settings,
        assumptions: Cells,
        only: set[int] | None = None,
    ) -> None:
        """With `only`, the rows of other series are not worked out."""
        self._only = only
        self._assumptions, self._simulation = assumptions, vintage.simulation
        self._published = Published(dataset, vintage, settings) if len(vintage.forecasts) else None

    @property
    @np.errstate(all="ignore")
    def years(self) -> pd.DataFrame:
        if self._published and self._published.frequency.season == 1:  # they need no paths
            return Years.on_the_calendar(self._published).frame()
        return self._read.years.frame() if self._read else _empty(YEAR_COLUMNS)

    @property
    def quantiles(self) -> pd.DataFrame:
        return self._read.quantiles.frame() if self._read else _empty(QUANTILE_COLUMNS)

    @property
    def risks(self) -> pd.DataFrame:
        return self._read.risks.frame() if self._read else _empty(RISK_COLUMNS)

    @np.errstate(all="ignore")
    def summaries(
        self, anomalies: Mapping[int, list[Row]], previous: pd.DataFrame | None = None
    ) -> dict[int, Summary]:
        if not (self._published and self._read):
            return {}
        return summaries(self._published, self._read.year_ahead, anomalies, previous)

    @np.errstate(all="ignore")
    def attention(self, previous: pd.DataFrame | None = None) -> pd.DataFrame:
        return attention(self._published, previous) if self._published else as_frame([])

    def paths(self, series: Iterable[int], draws: int) -> Iterator[pd.DataFrame]:
        """An empty frame, then one for each of the series that is forecast."""
        yield _empty(PATH_COLUMNS).astype({"draw": "int64", "value": "float64"})
        if (published := self._published) and self._simulation:
            wanted = {*series} & {*published.forecast_series.tolist()}
            periods = published.frame["period"].to_numpy()
            for at, paths in self._simulation.paths(wanted, max(draws, DRAWS)):
                values = paths.at(published.ordinal[rows := published.rows_of(at)])[:, :draws]
                numbers = np.tile(np.arange(1, draws + 1), len(values))
                columns = at, periods[rows].repeat(draws), numbers, values.ravel() + 0.0
                yield pd.DataFrame(dict(zip(("series", *PATH_COLUMNS), columns, strict=True)))

    @cached_property
    @np.errstate(all="ignore")
    def _read(self) -> _Readers | None:
        if not ((published := self._published) and self._simulation):
            return None
        series = published.forecast_series[: None if published.frequency.season > 1 else 0]
        ahead = Years(published, series, published.observed.end[series] + 1)
        years = Years.on_the_calendar(published) if len(series) else ahead
        risks = Risks(published, self._assumptions, years)
        readers = _Readers(years, Quantiles(published), risks, ahead)
        wanted = set().union(*(each.wanted for each in readers))
        for at, paths in self._simulation.paths(
            wanted if self._only is None else wanted & self._only
        ):
            for reader in readers:
                if at in reader.wanted:
                    reader.read(at, paths)
        return readers


def _empty(columns: tuple[str, ...]) -> pd.DataFrame:
    frame = pd.DataFrame(columns=["series", *columns])
    return frame.astype({"series": "int64", "period": "datetime64[s]"})
