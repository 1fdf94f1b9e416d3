"""The HTML report, opened from disk in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.support import EXAMPLES, chromium_options, panel

pytestmark = pytest.mark.xdist_group("browser")
MARKUP = '</script><img src=x onerror="document.title=1"><b>bold</b>'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser(debian_program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(**chromium_options(debian_program("chromium", "chromium")))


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
    expect(page.locator("#totals .card").first).to_contain_text("It is expected to be about")
    expect(page.locator("#expected tbody tr")).to_have_count(5)
    expect(page.locator("#risks")).to_contain_text("chance of going above 3,673 by")
    expect(page.locator("#results tbody tr").first).to_contain_text("Gaza Field")
    expect(page.locator("#attention")).to_contain_text("a difference of 25")
    expect(page.locator("#accuracy tbody tr")).to_have_count(6)
    expect(page.locator("#results tbody tr")).to_have_count(63)
    page.get_by_label("Search").fill("KHAN")
    expect(page.locator("#results tbody tr")).to_have_count(18)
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
    for title in (
        "Earlier forecasts against what happened",
        "Residuals",
        "Normal probability plot",
        "Trend",
    ):
        expect(page.get_by_role("img", name=title).locator("svg").first).to_be_visible()


def test_a_monthly_series_fits_a_phone(demo, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{demo.address}#karbala")
    page.locator("#results a").click()
    assert len(drawn(page)["Forecast"]) == 25
    expect(page.locator(".lead")).to_contain_text("billion in the 12 months to 2017-12")
    expect(page.get_by_role("heading", name="Whole years")).to_be_visible()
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
            "1 value in quarantine",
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
