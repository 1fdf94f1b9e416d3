"""The HTML report, opened from disk in headless Chromium."""

import io

import pypdf
import pytest
from playwright.sync_api import expect

from tests.service.support import EXAMPLES, panel

pytestmark = pytest.mark.xdist_group("browser")
MARKUP = '</script><img src=x onerror="document.title=1"><b>bold</b>'


@pytest.fixture
def page(browser):
    """Fails the test on any console error, and on any request that leaves the disk."""
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith("file:") or faults.append(request.url)
    )
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def demo(new_site):
    site = new_site()
    (site.address,) = (word for word in site.run("demo").out.split() if word.startswith("file:"))
    return site


def drawn(page):
    """The values of each trace of the main chart."""
    expect(page.locator(".chart.tall .scatterlayer path.js-line").first).to_be_attached()
    return page.evaluate(
        "Object.fromEntries(document.querySelector('.chart.tall').data.map(t => [t.name, t.y]))"
    )


def test_search_leads_to_a_chart_of_the_published_forecast(demo, page):
    page.goto(f"{demo.address}#gaza")
    expect(page.locator("h2").first).to_have_text("Totals")
    expect(page.locator("#totals .card").first).to_contain_text("Gaza Field")
    expect(page.locator("#totals .card").first).to_contain_text(": pupils")
    expect(page.locator("#totals .card").first).to_contain_text(" in 2010, ")
    page.get_by_label("Year").select_option("2014")
    expect(page.locator("#totals .card").first).to_contain_text(" in 2014, ")
    expect(page.locator("#expected tbody tr")).to_have_count(5)
    expect(page.locator("#risks")).to_contain_text("chance of going above 3,673 by")
    expect(page.locator("#results tbody tr").first).to_contain_text("Gaza Field")
    expect(page.locator("#attention")).to_contain_text("a difference of 25")
    expect(page.locator("#accuracy tbody tr")).to_have_count(6)
    expect(page.locator("#results tbody tr")).to_have_count(70)
    page.get_by_label("Search").fill("KHAN")
    expect(page.locator("#results tbody tr")).to_have_count(20)
    page.get_by_label("All variables").select_option("schools")
    page.locator("#results").get_by_text("Khan Younis East").click()

    expect(page.locator("h1")).to_have_text("Khan Younis East: schools")
    values = drawn(page)
    published = [
        row[3] for row in demo.forecasts("gaza") if row[:2] == ("Khan Younis East", "schools")
    ]
    assert values["Actual"][-2:] == [16, 18]
    assert values["Forecast"] == [18, *published]
    assert {"80% band", "95% band"} <= values.keys()
    for summary in page.locator("summary").all():
        summary.click()
    for title in (
        "Earlier forecasts against what happened",
        "Residuals",
        "Normal probability plot",
        "Trend",
    ):
        expect(page.get_by_role("img", name=title).locator("svg").first).to_be_visible()
    own = "dataset = 'gaza' AND area = 'Khan Younis East' AND variable = 'schools'"
    model, aicc = demo.query(
        f"SELECT model, aicc FROM reporting.candidates WHERE {own} AND status = 'rejected'"
    )[0]
    expect(page.get_by_role("row").filter(has_text=model).first).to_contain_text(f"{aicc:.1f}")
    for key in ("acf", "pacf"):
        limits = demo.column(
            f"SELECT 1.96 * {key} / {key}_t FROM reporting.correlograms "
            f"WHERE {own} AND subject = 'series' ORDER BY lag"
        )
        chart = page.get_by_role("img", name=f"({key.upper()})").last
        expect(chart.locator("svg").first).to_be_visible()
        assert chart.evaluate("chart => chart.data[1].y") == pytest.approx(limits, rel=1e-5)
    page.go_back()
    expect(page.get_by_label("Search")).to_have_value("KHAN")
    expect(page.get_by_label("Year")).to_have_value("2014")
    expect(page.locator("#results tbody tr")).to_have_count(2)


def test_a_monthly_series_fits_a_phone(demo, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{demo.address}#karbala")
    expect(page.locator('#results td[data-title="2017-12"]')).to_be_visible()
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth < 360)"
    )
    page.locator("#results a").click()
    assert len(drawn(page)["Forecast"]) == 25
    expect(page.locator(".lead")).to_contain_text("billion in the 12 months to 2017-12")
    expect(page.get_by_role("heading", name="Whole years")).to_be_visible()
    page.get_by_text("The model and its tests").click()
    expect(page.get_by_role("img", name="Season").locator("svg").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_names_stay_text_and_what_is_wrong_comes_first(site, page):
    names = {"Area 0": MARKUP, "Area 1": "خان يونس", "Area 2": "__proto__"}
    rows = [(names[area], MARKUP, *rest) for area, _, *rest in panel() if rest[0] != 2005]
    site.settings(
        report=True,
        thresholds={MARKUP: {"above": 1300}},
        anomalies=[{"period": 2008, "kind": "outlier"}],
        quality={"overdue_after_days": 0},
    )
    site.refresh([*rows, (MARKUP, MARKUP, 2014, "<i>1"), ("Short", MARKUP, 2013, 5)], code=3)
    site.run(
        "override", "set", "--area", MARKUP, "--period", 2015, "--value", 9000, "--reason", MARKUP
    )

    page.goto((site.home / "reports/index.html").as_uri())
    expect(page.locator("#attention h3")).to_contain_text(
        [
            "1 value held in quarantine",
            "4 series overdue",
            "1 series on a simple fallback",
        ]
    )
    assert set(page.locator("#results a").all_inner_texts()) == {*names.values(), "Short"}
    assert page.locator("main img, main i, main script").count() == 0
    page.locator("#results a").get_by_text(MARKUP).first.click()
    expect(page.locator("h1")).to_have_text(f"{MARKUP}: {MARKUP}")
    values = drawn(page)
    assert values["Override"] == [9000] and len(values["Gap, estimated"]) == 1
    assert panel(years=[2008])[0][3] in values["Outlier"]
    assert page.locator("main img, main i, main script").count() == 0


def test_a_folder_with_other_files_is_left_alone(site):
    site.ingest(panel())
    assert "holds other files" in site.run("report", "--to", site.home, code=2).err
    assert site.run("report", "--to", site.home / "new").out.strip() == str(
        site.home / "new/index.html"
    )


def test_a_shock_is_shaded_and_explained_and_an_ended_series_is_listed(site, page):
    dip = {2010: 0.5, 2011: 0.7}
    rows = [(*row[:3], row[3] * dip.get(row[2], 1)) for row in panel(1, range(2000, 2016))]
    site.refresh(rows + panel(1, range(2000, 2009), "staff"))
    site.run("report")
    page.goto((site.home / "reports/index.html").as_uri())
    expect(page.locator("#attention")).to_contain_text("1 series ended")
    page.locator("#results a").first.click()
    drawn(page)
    expect(page.locator(".chart.tall .shapelayer path")).to_have_count(1)
    expect(page.locator("main")).to_contain_text("fall from 2010 to 2011 is taken as a shock")


def test_a_declared_shock_tells_of_no_fall_where_the_values_rose(site, page):
    site.settings(anomalies=[{"kind": "shock", "period": "2010", "until": "2011"}])
    slower = {2010: 20, 2011: 40}
    years = range(2000, 2016)
    site.refresh([("A", "pupils", n, 1000 + 50 * (n - 2000) - slower.get(n, 0)) for n in years])
    site.run("report")
    page.goto((site.home / "reports/index.html").as_uri())
    page.locator("#results a").first.click()
    for sentence in ("The time", "The shaded time"):
        expect(page.locator("main")).to_contain_text(f"{sentence} from 2010 to 2011 is declared")
    expect(page.locator("main")).not_to_contain_text("has passed")


def test_grades_stand_in_a_table_by_year(site, page):
    site.settings(
        horizon=2, model="theta", report=True, cohorts=[{"variables": ["grade_1", "grade_2"]}]
    )
    site.run("run", EXAMPLES / "simulated_district.csv", "-d", "d")
    page.goto((site.home / "reports/index.html").as_uri())
    grades = page.locator("#grades")
    grades.get_by_role("combobox").select_option("Hillside")
    expect(grades.locator("tbody tr").first).to_contain_text("grade_1")
    expect(grades.locator("tbody tr").first).to_contain_text(
        f"{site.observed()['Hillside', 'grade_1', 2024]:.0f}"
    )
    last = site.observed()["Hillside", "grade_1", 2024]
    late = [("Hillside", "grade_1", 2025, last), ("Hillside", "grade_2", 2025, 100 * last)]
    site.refresh(late, code=3)
    page.reload()
    expect(grades.get_by_role("combobox")).to_have_value("Hillside")
    expect(grades.locator("th")).to_have_text(["Grade", "2025", "2026", "2027"])
    expect(grades.locator('td[data-title="2025"]').nth(1)).to_contain_text("(forecast)")


def test_a_row_has_one_unit_that_keeps_its_direction(site, page):
    site.settings(horizon=2, model="drift", report=True)
    swings = [22_393, 24_000, 21_500, 24_500, 22_000, 23_318]
    site.refresh([("مدرسة الهدى ١٢", "pupils", 2018 + at, own) for at, own in enumerate(swings)])
    page.goto((site.home / "reports/index.html").as_uri())
    page.get_by_label("Search").fill("مدرسه الهدي 12")
    expect(page.locator("#results td.number")).to_have_text(["23,318", "23,500", "23,700"])
    page.locator("#results a").click()
    expect(page.locator('td[data-title="Forecast"]')).to_have_text(["23,500", "23,700"])


def test_what_is_not_published_and_what_lies_under_a_total_is_said(district, page):
    def shown(area):
        district.run("report")
        page.goto((district.home / "reports/index.html").as_uri())
        page.locator("#results").get_by_role("link", name=area).click()
        expect(page.locator("h1")).to_contain_text(area)
        return page.locator("main").inner_text()

    cell = ("override", "set", "--area", "Area 1", "--period", 2014)
    district.run(*cell, "--value", 1400, "--reason", "Estate", "--by", "Amal")
    district.run("series", "retire", "--area", "Area 2", "--reason", "Closed")
    text = shown("All")
    assert "1 is overridden: Area 1" in text and "1 is retired: Area 2" in text
    assert "out of date" not in text and page.locator("header .flag").count() == 0
    district.run(*cell, "--value", 1500, "--reason", "Flats", "--by", "Omar", "--later")
    text = shown("Area 1")
    assert "2014 was set by Amal: Estate" in text and "yet: 1,500 for 2014, by Omar" in text
    district.ingest([*panel(1, [2014]), ("Area 1", "pupils", 2014, 1e6)], code=3)
    text = shown("All")
    assert "the data and the overrides changed" in text and "has a value that is held" in text
    text = shown("Area 1")
    assert "1 value is held" in text and "vintage" not in text


def test_paper_has_every_month_and_a_series_takes_two_sheets(demo, page):
    def sheets():
        return [
            own.extract_text() for own in pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
        ]

    page.goto(f"{demo.address}#karbala")
    expect(page.locator("#results a")).to_be_visible()
    printed = "".join(sheets()).replace("-\n", "-")  # in a wide font, a heading takes two lines
    assert all(f"2017-{month:02}" in printed for month in range(1, 13))
    page.locator("#results a").click()
    drawn(page)
    assert len(sheets()) <= 2


def test_another_dataset_in_an_earlier_release_s_report_is_written_anew(
    bare_site, last_release, page
):
    file = bare_site.write(panel())
    runs = (("run", file, "-d", name, "--model", "naive") for name in "ab")
    last_release(bare_site, *runs, ["report"])
    bare_site.run("report", "-d", "a")
    page.goto((bare_site.home / "reports/index.html").as_uri() + "#b")
    expect(page.locator("#results tbody tr")).to_have_count(3)
