import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting.engine.settings.records import FIT_COLUMNS, FORECAST_COLUMNS
from forecasting.errors import UsageError


def frame(periods, values=None):
    values = np.arange(1.0, len(periods) + 1) if values is None else values
    return pd.DataFrame({"area": "a", "variable": "x", "period": periods, "value": values})


@pytest.mark.parametrize(
    ("periods", "following"),
    [
        ([2018, 2019], "2020-01-01"),
        ([2018.0, 2019.0], "2020-01-01"),
        (["2018/19", "2019/20"], "2020-01-01"),
        (["2019-Q3", "2019Q4"], "2020-01-01"),
        (["2019-02", "2019-03"], "2019-04-01"),
        (["2019-01-01", "2019-04-01"], "2019-07-01"),
        ([datetime.date(2018, 12, 31), datetime.date(2019, 12, 31)], "2020-01-01"),
        (pd.date_range("2019-01-31", periods=2, freq="ME", tz="Asia/Gaza"), "2019-03-01"),
        (pd.period_range("2019Q1", periods=2, freq="Q"), "2019-07-01"),
        (pd.period_range("2019", periods=2, freq="Y"), "2021-01-01"),
    ],
)
def test_periods_as_people_write_them(periods, following):
    result = forecasting.forecast(frame(periods), horizon=1)
    assert result.forecasts.period.item() == pd.Timestamp(following)


def test_the_frequency_can_be_given():
    result = forecasting.forecast(frame(["2019-01-01", "2019-04-01"]), 1, frequency="monthly")
    assert result.forecasts.period.item() == pd.Timestamp("2019-05-01")


@pytest.mark.parametrize(
    ("bad", "options", "message"),
    [
        ([1, 2], {}, "expected a pandas DataFrame"),
        (frame([2019]).drop(columns="period"), {}, "no column period"),
        (frame([]), {}, "no rows"),
        (frame([2019, 2019]), {}, "a / x has more than one row for 2019"),
        (frame([2019, None]), {}, "period is missing in row 1"),
        (frame(["2019", "2019-03"]), {}, "a mix of yearly"),
        (frame(["2019-13"]), {}, "cannot read the period '2019-13'"),
        (frame([2018, 2019], [1, "many"]), {}, "'many' in row 1 is not a finite number"),
        (frame([2018, 2019], [1, np.inf]), {}, "not a finite number"),
        (frame([2019]), {"frequency": "weekly"}, "yearly, quarterly or monthly"),
        (frame([2019]), {"horizon": 0}, "horizon: .* greater than or equal to 1"),
        (frame([2019]), {"jobs": 0}, "jobs must be"),
        (frame([2019]), {"model": "arma"}, "Did you mean 'arima'"),
        (frame([2019]), {"model": "arima(1,2)"}, r"write it as arima, arima\(1,2,1\)\+c"),
        (frame([2019]), {"model": "bagged(x)"}, "unknown model 'x'"),
        (frame([2019]), {"holdout": {"models": ["gray"]}}, "holdout.models: unknown model"),
        (frame([2019]), {"interval": "model"}, "did you mean intervals"),
        (frame([2019]), {"variables": {"x": {"minimum": 2, "maximum": 1}}}, "above maximum"),
    ],
)
def test_a_mistake_is_named(bad, options, message):
    with pytest.raises(UsageError, match=message):
        forecasting.forecast(bad, **options)


def test_frames_have_the_views_columns_and_an_empty_series_stops_nothing(mali):
    result = forecasting.forecast(pd.concat([mali, mali.assign(area="None", value=np.nan)]))
    assert list(result.forecasts) == [
        "area",
        "variable",
        *FORECAST_COLUMNS,
        "series_id",
        "is_total",
    ]
    for name, columns in (FIT_COLUMNS | {"models": (*FIT_COLUMNS["models"], "summary")}).items():
        assert list(getattr(result, name)) == [
            "area",
            "variable",
            *columns,
            "series_id",
            "is_total",
        ]
    assert list(result.series_status.status) == ["ok", "failed"]
    assert list(result.forecasts.area) == ["Mali"] * 10


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from forecasting.engine.settings import *; Settings(model='ets')", {"numpy", "pandas"}),
        (
            "import forecasting.engine.assemble, forecasting.engine.execution.parallel",
            {"numba", "statsmodels", "scipy"},
        ),
    ],
)
def test_light_modules_stay_light(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not absent & set(subprocess.check_output(command, text=True).split())
