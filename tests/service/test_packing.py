"""Fits and forecasts come out of their packed form as they went in."""

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url

import forecasting
from forecasting.engine.settings.records import FIT_COLUMNS, FORECAST_COLUMNS, VALUE_COLUMNS
from forecasting.store.database import Database
from forecasting.store.forecasts import forecast_paths
from tests.service.support import HEADER, panel

ODD_NAME = 'Fair, 100% "free" %s \\ 12'
EVENT = {"name": ODD_NAME, "dates": ["2020-03-05", "2022-07-09", "2023-11-02"]}


def awkward(periods):
    """A gap, an outlier, a constant, a short series, and values near the ends of the doubles."""
    count = len(periods)
    noise = np.random.default_rng(count).normal(0, 0.02, (4, count))
    walks = np.exp(
        noise.cumsum(axis=1) + np.arange(count) / 50 + np.sin(np.arange(count) / 1.91) / 5
    )
    walks[0, count // 2], walks[1, count // 3] = np.nan, 4.0
    series = [900 * walks[0], walks[1] - 1.5, 1e140 * walks[2], 1e-140 * walks[3], [7.0] * count]
    return [
        (f"Area {number}", f"v{number}", str(period), float(value))
        for number, values in enumerate([*series, [3.0, 5.0]])
        for period, value in zip(periods[-len(values) :], values, strict=True)
        if not np.isnan(value)
    ]


@pytest.mark.parametrize(
    ("frequency", "count", "settings"),
    [
        ("Y", 20, {}),
        ("Y", 25, {"model": "holdout"}),
        ("Q", 30, {"model": "box_jenkins"}),
        ("M", 20, {"model": "theta"}),
        ("M", 72, {"calendar": {"events": [EVENT], "effects": [ODD_NAME]}}),
    ],
)
def test_each_view_equals_the_frame_of_the_python_call(site, frequency, count, settings):
    rows = awkward(pd.period_range(end="2024-12", periods=count, freq=frequency))
    site.settings(**settings, quality={"checks": {"implausible": "off", "unit_slip": "off"}})
    site.refresh(rows)
    result = forecasting.forecast(pd.DataFrame(rows, columns=HEADER), jobs=1, **settings)
    for view, own in (FIT_COLUMNS | {"forecasts": FORECAST_COLUMNS}).items():
        columns = ["area", *own]
        expected = getattr(result, view)[columns]
        stored = site.query(f"SELECT {', '.join(columns)} FROM reporting.{view}")
        found = pd.DataFrame(stored, columns=columns).astype(expected.dtypes)
        frames = (each.sort_values(columns, ignore_index=True) for each in (found, expected))
        pd.testing.assert_frame_equal(*frames, check_exact=True, obj=view)
    assert any(ODD_NAME in term for term in result.coefficients.term) == ("calendar" in settings)
    observed = """
        SELECT count(*) FROM reporting.components c JOIN reporting.observations o
        USING (area, variable, period, value) WHERE NOT is_estimate
    """
    assert site.value(observed) == len(rows)


def test_a_season_beyond_the_range_of_doubles_leaves_the_components_readable(site):
    months = pd.period_range("2020-01", periods=60, freq="M")
    walk = np.exp(np.random.default_rng(0).normal(0, 0.03, 60).cumsum())
    values = (np.where(months.month == 2, 1e-200, 1e200) * walk).tolist()
    checks = {"implausible": "off", "unit_slip": "off"}
    site.settings(model="naive", calendar={"country": "IQ"}, quality={"checks": checks})
    site.refresh([("a", "v", str(at), value) for at, value in zip(months, values, strict=True)])
    found = site.query("SELECT value, form FROM reporting.components ORDER BY period")
    assert found == [(value, "multiplicative") for value in values]


def test_text_is_shared_between_fits_and_goes_with_its_dataset(site):
    templates = "SELECT count(*) FROM forecasting.fit_templates"
    site.refresh(panel(), "--model", "drift")
    first = site.value(templates)
    site.refresh([(f"Twice {area}", *rest, 2 * value) for area, *rest, value in panel()])
    assert site.value("SELECT count(*) FROM reporting.models") == 6
    assert site.value(templates) == first
    site.run("dataset", "delete", "d", "--yes")
    assert site.value(templates) == 0


def test_pruning_takes_the_text_that_no_remaining_fit_uses(site):
    site.configure(defaults={"retention": {"vintages": 1}})
    site.run("run", site.write(panel(1)), "--dataset", "other", "--model", "grey")
    for model in ("grey", "theta", "drift", "naive"):
        site.refresh(panel(1), "--model", model)
    tables = "SELECT id, t::text FROM forecasting.fit_tables t"
    before = dict(site.query(tables))

    assert "fit templates" in site.run("db", "prune").out
    after = dict(site.query(tables))
    assert len(after) == 4
    assert after.items() < before.items()
    with_grey = """
        SELECT DISTINCT d.name FROM forecasting.fit_templates t
        JOIN forecasting.datasets d ON d.id = t.dataset_id WHERE strpos(template, 'grey') > 0
          AND strpos(template, 'previous_model') = 0
    """
    assert site.column(with_grey) == ["other"]


def test_forecasts_of_any_shape_come_back_row_for_row(site, monkeypatch):
    monkeypatch.setattr(forecast_paths, "_ROWS_PER_COPY", 50)
    random = np.random.default_rng(0)
    steps = np.tile(np.arange(1, 13), 20)
    rows = pd.DataFrame(
        {
            "series_id": np.repeat(np.arange(20), 12),
            "period": pd.date_range("2025-01-01", periods=12, freq="QS")[steps - 1],
            "step": steps,
            "model": random.choice(["theta", "Théta"], 240, p=[0.95, 0.05]),
            "interval_method": random.choice(["pooled", "extrapolated", "model"], 240),
            **{name: random.normal(size=240) for name in (*VALUE_COLUMNS, "mean")},
        }
    )
    for name in ("unreconciled", "statistical", "override", "naive", "growth"):
        usual = {"override": np.nan, "growth": np.nan, "naive": 5.0}.get(name, rows["forecast"])
        rows[name] = np.where(random.random(240) < 0.1, random.normal(size=240), usual)
    rows = rows[random.random(240) < 0.9].reset_index(drop=True)

    with Database(make_url(site.url)).transaction() as transaction:
        forecast_paths.save_paths(transaction, 1, rows)
    stored = site.query(f"SELECT {', '.join(rows)} FROM forecasting.forecasts ORDER BY 1, 2")
    found = pd.DataFrame(stored, columns=rows.columns).astype(rows.dtypes)
    pd.testing.assert_frame_equal(found, rows, check_exact=True)
