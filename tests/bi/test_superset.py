"""The dashboard in a real Superset and a real browser. Run by `make test-bi`.

Superset builds a chart's query in the browser, so the data checked here is what the page received.
"""

import os
from collections import Counter
from datetime import UTC, date, datetime
from itertools import cycle, islice
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.bi.driving import (
    CHARTS,
    PATIENCE_MS,
    PROGRAMS,
    Dashboard,
    Secret,
    Superset,
    import_bundle,
    logged_in,
    post,
)
from tests.service.support import Site, panel, query

QUALITY_CHARTS = ("series_by_status", "failed_checks", "open_quarantine", "recent_batches")
# The first series has no threshold, and its dataset nothing in quarantine.
FILLED_AT_FIRST = [name for name in CHARTS if name not in ("risk_over_time", "open_quarantine")]
MARKUP = "<b>شمال</b>"
NEEDED = "elementary_rooms_needed"
# Axes and labels are grey, so only data leaves coloured pixels.
HAS_DATA_DRAWN = """canvas => {
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let coloured = 0;
    for (let i = 0; i < data.length; i += 4) coloured += Math.abs(data[i] - data[i + 2]) > 60;
    return coloured > 3000;
}"""
# The bands are the only wide areas that are translucent and blue.
HAS_BANDS_DRAWN = """canvas => {
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let shaded = 0;
    for (let i = 0; i < data.length; i += 4)
        shaded += data[i + 2] - data[i] > 60 && data[i + 3] < 200;
    return shaded > 4000;
}"""
SERIES = "dataset = %s AND area = %s AND variable = %s"
# What each chart must show: the fields of its data, and the same rows from the views.
EXPECTED = {
    "history_and_forecast": (
        "period, Actual, Forecast, 80% interval__yhat_lower, 80% interval__yhat_upper, "
        "95% interval__yhat_lower, 95% interval__yhat_upper",
        f"""SELECT period, NULL, forecast, lower_80, upper_80, lower_95, upper_95
            FROM forecasts WHERE {SERIES}
            UNION ALL
            SELECT period, value, NULL, NULL, NULL, NULL, NULL FROM observations WHERE {SERIES}""",
    ),
    "forecast_values": (
        "area, label, unit, period, forecast, lower_80, upper_80, lower_95, upper_95, model",
        f"""SELECT {{fields}} FROM forecasts JOIN series USING (dataset, area, variable)
            WHERE {SERIES}""",
    ),
    "sums_by_key": (
        "label, period, sum of forecasts",
        """SELECT label, period, sum(forecast) FROM forecasts f JOIN series s USING (series_id)
           WHERE s.dataset = %s AND NOT f.is_total AND kind <> 'rate' GROUP BY 1, 2""",
    ),
    "years": (
        "period, forecast, lower_80, upper_80, lower_95, upper_95, over_year, periods_observed",
        f"SELECT {{fields}} FROM forecast_years WHERE {SERIES}",
    ),
    "risk_over_time": (
        "period, In that period, By then",
        f"SELECT period, chance, chance_by_then FROM risks WHERE {SERIES}",
    ),
    "thresholds_at_risk": (
        "area, variable, side, first threshold, chance at all, likely by",
        """SELECT area, variable, side, threshold,
                  (SELECT chance_by_then FROM risks WHERE (dataset, area, variable) = own
                   ORDER BY step DESC LIMIT 1),
                  coalesce((SELECT left(period::text, 7) FROM risks
                            WHERE (dataset, area, variable) = own AND chance_by_then > 0.5
                            ORDER BY step LIMIT 1), '')
           FROM (SELECT *, (dataset, area, variable) AS own FROM risks) r
           WHERE step = 1 AND dataset = %s""",
    ),
    "gain_over_baselines": (
        "horizon, Against naive, Against constant growth",
        """SELECT step, percentile_cont(0.5) WITHIN GROUP (ORDER BY 1 - ours / nullif(naive, 0)),
                  percentile_cont(0.5) WITHIN GROUP (ORDER BY 1 - ours / nullif(growth, 0))
           FROM (
               SELECT step, sum(abs(error)) AS ours, sum(abs(naive - actual)) AS naive,
                      sum(abs(growth - actual)) AS growth
               FROM forecast_errors WHERE dataset = %s GROUP BY area, variable, step
           ) errors GROUP BY step""",
    ),
    "coverage": (
        "horizon, 80% interval, 95% interval",
        """SELECT step, avg((actual BETWEEN lower_80 AND upper_80)::int)::float8,
                  avg((actual BETWEEN lower_95 AND upper_95)::int)::float8
           FROM forecast_errors WHERE dataset = %s GROUP BY step""",
    ),
    "track_record": (
        "horizon, forecasts, mae, mape, gain_over_naive, gain_over_growth, "
        "coverage_80, coverage_95",
        f"SELECT {{fields}} FROM accuracy WHERE with_overrides AND {SERIES}",
    ),
    "chosen_status": (
        "area, variable, status, reason",
        f"SELECT {{fields}} FROM series_status WHERE {SERIES}",
    ),
    "series_by_status": (
        "status, Series",
        "SELECT status, count(*) FROM series_status WHERE dataset = %s GROUP BY 1",
    ),
    "unpublished_batches": (
        "dataset, file, status, rows_read, rows_quarantined, rows_rejected",
        "SELECT {fields} FROM batches WHERE dataset = 'broken'",
    ),
    "failed_checks": (
        "dataset, file, check_name, action, rows_failed, rows_warned, detail",
        "SELECT {fields} FROM data_quality WHERE NOT passed AND dataset = %s",
    ),
    "open_quarantine": (
        "entry_id, dataset, area, variable, period, reason, file, line",
        "SELECT {fields} FROM quarantine WHERE status = 'open' AND dataset = %s",
    ),
    "recent_batches": (
        "dataset, file, status, rows_read, rows_accepted, rows_quarantined, rows_rejected",
        "SELECT {fields} FROM batches WHERE dataset = %s",
    ),
}


@pytest.fixture(scope="module", autouse=True)
def _no_outside_settings():
    """A developer's own database, alert channel or Superset must never be reached."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("FORECASTING_", "SUPERSET")):
                patch.delenv(name)
        yield


def add_bad_file(site):
    """Its area sorts before all others, and its dataset after them."""
    rows = [(MARKUP, *row[1:]) for row in panel(areas=1, years=range(1990, 2014))]
    rows[5] = (*rows[5][:3], "<b>many</b>")
    site.run("run", site.write(rows, "bad.csv"), "--dataset", "pupils", code=3)


@pytest.fixture(scope="module")
def site(open_folder):
    """The demo, a track record, a bad file, and a dataset with nothing to forecast."""
    site = Site(open_folder())
    site.run("demo")
    site.run("replay", "--dataset", "gaza")
    add_bad_file(site)
    site.run("run", site.write([("A", "x", 2020, "many")]), "--dataset", "broken", code=None)
    return site


@pytest.fixture(scope="module")
def reader(site):
    return Secret(site.run("db", "url", "--reader").out.strip())


@pytest.fixture(scope="module")
def superset(tmp_path_factory):
    assert (PROGRAMS / "superset").exists(), "Superset is not installed: run `make test-bi`"
    server = Superset(tmp_path_factory.mktemp("superset"))
    yield server
    server.stop()


@pytest.fixture(scope="module")
def browser(superset, site, reader, debian_program, tmp_path_factory):
    """Logged in to a Superset that has imported the dashboard."""
    bundle = tmp_path_factory.mktemp("bundle") / "forecasts.zip"
    site.run("dashboard", bundle)
    superset.wait()
    chromium = debian_program("chromium", "chromium")
    with logged_in(chromium, superset.address, superset.password) as context:
        # This refusal is what makes the import dialog ask for the password.
        assert "Must provide a password" in import_bundle(context, bundle).text()
        answer = import_bundle(context, bundle, Secret(unquote(urlsplit(reader).password)))
        assert answer.ok, answer.text()
        yield context


@pytest.fixture(scope="module")
def dashboard(browser):
    return Dashboard(browser)


@pytest.fixture(scope="module")
def first_series(reader):
    (row,) = query(reader, "SELECT dataset, area, variable FROM forecasts ORDER BY 1, 2, 3 LIMIT 1")
    return row


def as_superset_sends(value):
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp() * 1000
    return value


def assert_shows(response, name, reader, series):
    assert response.ok, response.text()
    fields, sql = EXPECTED[name]
    rows = query(reader, sql.format(fields=fields), *islice(cycle(series), sql.count("%s")))
    assert rows, "the views have nothing to compare with"
    (result,) = response.json()["result"]
    shown = [[row[field] for field in fields.split(", ")] for row in result["data"]]
    expected = [[as_superset_sends(value) for value in row] for row in rows]

    def order(row):
        return [(value is None, value) for value in row]

    assert sorted(shown, key=order) == [pytest.approx(row) for row in sorted(expected, key=order)]


@pytest.mark.parametrize("name", FILLED_AT_FIRST)
def test_a_chart_opens_with_the_values_in_the_views(dashboard, reader, first_series, name):
    assert_shows(dashboard.response(name), name, reader, first_series)


@pytest.mark.parametrize("name", FILLED_AT_FIRST)
def test_a_chart_is_drawn(dashboard, name):
    (result,) = dashboard.response(name).json()["result"]
    chart = dashboard.chart(name)
    if CHARTS[name]["viz_type"] == "table":
        rows = min(len(result["data"]), CHARTS[name]["params"].get("page_length") or 1000)
        expect(chart.locator("tbody tr")).to_have_count(rows, timeout=PATIENCE_MS)
    else:
        canvas = chart.locator("canvas").first.element_handle()
        dashboard.page.wait_for_function(HAS_DATA_DRAWN, arg=canvas, polling=500)
    expect(dashboard.page.get_by_role("alert")).to_have_count(0)
    assert dashboard.errors == []


def test_superset_can_read_the_views_only(browser):
    (database,) = browser.request.get("/api/v1/database/").json()["result"]
    asked = {"database_id": database["id"], "sql": "SELECT * FROM forecasting.series"}
    answer = post(browser, "/api/v1/sqllab/execute/", data=asked)
    assert "permission denied for schema forecasting" in answer.text()


def test_series_are_never_added_up(browser, dashboard):
    asked = dashboard.response("history_and_forecast").request.post_data_json
    (only,) = asked["queries"]
    only["filters"] = [each for each in only["filters"] if each["col"] != "area"]
    (result,) = post(browser, "/api/v1/chart/data", data=asked).json()["result"]
    assert result["status"] == "success"
    assert not [v for row in result["data"] for k, v in row.items() if k != "period" and v]


def opened(browser):
    dashboard = Dashboard(browser)
    for name in CHARTS:
        dashboard.response(name)
    return dashboard


def wait_for_words(dashboard, name, words):
    canvas = dashboard.chart(name).locator("canvas").first.element_handle()
    painted = "([canvas, words]) => words.every(word => canvas.painted?.includes(word))"
    assert dashboard.page.wait_for_function(painted, arg=[canvas, words], polling=500)


def test_the_legend_names_the_bands(dashboard):
    legend = ["Actual", "Forecast", "80% interval", "95% interval"]
    wait_for_words(dashboard, "history_and_forecast", legend)


def test_risks_and_years_follow_the_filters(browser, reader):
    dashboard = opened(browser)
    for label, value, series, name in (
        ("Variable", NEEDED, ("gaza", "Gaza", NEEDED), "risk_over_time"),
        ("Dataset", "karbala", ("karbala", "Karbala", "electricity_lost_kwh"), "years"),
    ):
        dashboard.choose(label, value)
        assert_shows(dashboard.apply(series, [name])[name], name, reader, series)
        if name == "risk_over_time":
            wait_for_words(dashboard, name, ["By then", "In that period", "100%"])
    expect(dashboard.chart("years").get_by_text("sum", exact=True)).to_have_count(2)
    expect(dashboard.chart("thresholds_at_risk").locator("tbody tr")).to_have_count(0)


def test_quality_follows_the_dataset_and_names_stay_text(browser, reader):
    dashboard, series = opened(browser), ("pupils", MARKUP, "pupils")
    (result,) = dashboard.response("open_quarantine").json()["result"]
    assert result["data"] == []
    dashboard.choose("Dataset", "pupils")
    for name, response in dashboard.apply(series, QUALITY_CHARTS).items():
        assert_shows(response, name, reader, series)
    table = dashboard.chart("open_quarantine")
    expect(table.get_by_text(MARKUP, exact=True)).to_be_visible(timeout=PATIENCE_MS)
    expect(dashboard.page.locator("td b")).to_have_count(0)
    tables = [chart for chart in CHARTS.values() if chart["viz_type"] == "table"]
    assert {chart["params"]["allow_render_html"] for chart in tables} == {False}


def test_the_filters_lead_to_other_series(browser, reader):
    dashboard = opened(browser)
    # A filter keeps its value while that exists under its parents, and else takes the first.
    for label, value, series in (
        ("Variable", "schools", ("gaza", "Gaza", "schools")),
        ("Area", "Rafah", ("gaza", "Rafah", "schools")),
        ("Dataset", "pupils", ("pupils", MARKUP, "pupils")),
    ):
        dashboard.choose(label, value)
        for name, response in dashboard.apply(series).items():
            assert_shows(response, name, reader, series)
    cell = dashboard.chart("forecast_values").get_by_text(MARKUP, exact=True).first
    expect(cell).to_be_visible(timeout=PATIENCE_MS)
    expect(dashboard.page.locator("b", has_text="شمال")).to_have_count(0)


def test_bands_are_drawn_for_a_series_far_from_zero(browser):
    """Superset stacks a band's width on its lower edge, and that width is here off the y axis."""
    dashboard = opened(browser)
    dashboard.choose("Dataset", "pupils")
    dashboard.apply(("pupils", MARKUP, "pupils"))
    canvas = dashboard.chart("history_and_forecast").locator("canvas").element_handle()
    dashboard.page.wait_for_function(HAS_BANDS_DRAWN, arg=canvas, polling=500)


def test_a_sum_by_product_over_chosen_states_is_the_sum_of_those_parts(browser, site, shared):
    site.configure(datasets={"sales": {"hierarchy": {"by": "state * product * sector"}}})
    file = shared("data/panels") / "fuel_sales_brazil.csv.gz"
    site.run("run", file, "--dataset", "sales", "--model", "naive", "--horizon", 1, code=None)
    sold, states = pd.read_csv(file), ("ACRE", "BAHIA", "CEARÁ")
    dashboard = opened(browser)
    dashboard.choose("Dataset", "sales")
    for label, value in (("sum_by", "product"), ("choose_by", "state")):
        dashboard.choose(label, value)
    for state in states:
        dashboard.choose("chosen", state)
        dashboard.page.keyboard.press("Escape")
    seen = len(dashboard.responses("sums_by_key"))
    dashboard.page.get_by_role("button", name="Apply filters").click()
    (result,) = dashboard.response("sums_by_key", after=seen).json()["result"]
    month = pd.Period(sold["period"].max()) + 1
    shown = {
        row["label"]: row["sum of forecasts"]
        for row in result["data"]
        if row["period"] == as_superset_sends(month.start_time.date())
    }
    # The parts are found by the file's own labels, and not by the keys that were stored.
    rows = site.query(
        "SELECT area, variable, forecast FROM reporting.forecasts "
        "WHERE dataset = 'sales' AND period = %s",
        month.start_time.date(),
    )
    published, expected = {row[:2]: row[2] for row in rows}, Counter()
    parts = sold.loc[sold["state"].isin(states), ["state", "product", "sector"]].drop_duplicates()
    for state, product, sector in parts.itertuples(index=False):
        expected[product] += published.get((state, f"{product}, {sector}"), 0)
    assert len(shown) > 1
    assert shown == pytest.approx({product: expected[product] for product in shown})
    assert sum(shown.values()) == pytest.approx(expected.total())
