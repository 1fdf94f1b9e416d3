"""The web app in Chromium, against Postgres and an OpenID provider."""

import re

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.service.support import DISTRICT, panel
from tests.service.web import App, sign_in_block

pytestmark = pytest.mark.xdist_group("app")
MARKUP = '<img src=x onerror="document.title=1"><i>x'
SCHOOLS = {"مدرسة الهدى": "North", "Hillside": "North", "Riverside": "South", "Lakeside": "South"}


@pytest.fixture
def open_page(browser):
    """Fails the test on a script's error, and on any request that leaves this machine."""
    faults, pages = [], []

    def opened(**options):
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(90_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda own: "Content Security" in own.text and faults.append(own.text))
        page.on(
            "request",
            lambda own: re.match("http://(127|localhost)", own.url) or faults.append(own.url),
        )
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []


def signed_in(page, app, person):
    page.goto(app.address)
    page.get_by_role("link", name="Sign in").click()
    page.get_by_placeholder("sub").fill(person)
    page.get_by_role("button", name="Authorize").click()
    expect(page.locator("header")).to_contain_text(person)
    return page


def untidy_file(folder):
    """A title, years across, semicolons, spaces in the thousands, and a slip in the last year."""
    lines = ["Pupils on roll;;", "", ";".join(["Zone;School;Head", *map(str, range(2015, 2025))])]
    for at, (school, zone) in enumerate(SCHOOLS.items()):
        values = [row[3] for row in panel(4, range(2015, 2025)) if row[0] == f"Area {at}"]
        cells = [f"{value:,}".replace(",", " ") for value in values]
        cells[-1] += "0?" * (school == "Lakeside")
        lines.append(";".join([zone, school, f"Teacher {at}", *cells]))
    (path := folder / "Pupils on roll.csv").write_text(
        "\n".join([*lines, "", "Source: the census"])
    )
    return path


def test_a_planner_goes_from_an_untidy_file_to_an_approved_plan(
    site, provider, open_page, tmp_path
):
    def go(page, name):
        page.get_by_role("link", name=name, exact=True).first.click()

    def press(page, name, then):
        page.get_by_role("button", name=name, exact=True).dblclick()
        expect(page.locator("#news")).to_contain_text(then)

    roles = {"planner": ["amal"], "approver": ["omar"]}
    site.configure(
        defaults={"approval": True, "model": "theta", "roles": roles},
        web=sign_in_block(site, provider),
    )
    figure = "SELECT forecast FROM reporting.forecasts WHERE area = %s AND period = '2025-01-01'"
    with App(site) as app:
        amal, omar = (signed_in(open_page(), app, name) for name in ("amal", "omar"))
        go(amal, "Start a new dataset from a file")
        amal.locator("input[type=file]").set_input_files(untidy_file(tmp_path))
        expect(amal.locator(".cells")).to_contain_text("Pupils on roll")
        amal.locator('[data-control="column Head"]').select_option("Leave out")
        expect(amal.locator("#understood")).not_to_contain_text("Teacher")
        amal.get_by_label("Name for its values").fill("pupils")
        amal.keyboard.press("Tab")
        expect(amal.locator("#understood")).to_contain_text("measure: 'pupils'")
        expect(amal.locator("#understood")).to_contain_text("1 value will be held")
        amal.get_by_label("How many years").fill("3")
        amal.get_by_role("checkbox", name="Zone").check()
        press(amal, "Confirm and forecast", "The forecasts of 7 series are published")
        expect(amal.locator("#totals svg").first).to_be_visible()

        go(amal, "Held rows")
        expect(amal.locator(".card svg")).to_be_visible()
        amal.get_by_label("Correct it to").fill("١٧٨٠")
        amal.get_by_label("Reason").fill("Phoned the school")
        press(amal, "Release or correct", "are published")
        assert site.observed()["Lakeside", "pupils", 2024] == 1780

        go(amal, "Forecasts")
        amal.get_by_label("Any Zone").select_option("North")
        expect(amal.locator("#results tbody tr")).to_have_count(3)
        amal.locator("#results").get_by_role("link", name="Hillside").click()
        amal.get_by_label("2025", exact=True).fill("10%")
        expect(amal.locator("#override .preview")).to_contain_text("2 other series would follow")
        omar.goto(amal.url)
        omar.get_by_label("2025", exact=True).fill("1,700")
        omar.get_by_label("Reason").fill("Flats")
        amal.get_by_label("Reason").fill("New estate")
        before = site.value(figure, "Hillside")
        press(amal, "Propose", "Proposed 1 change")
        omar.get_by_role("button", name="Propose").click()
        expect(omar.locator("#override [role=alert]")).to_contain_text("amal has put")
        go(omar, "Datasets")
        go(omar, "1 override to approve")
        press(omar, "Approve", "are published")
        assert site.value(figure, "Hillside") == pytest.approx(1.1 * before)

        amal.reload()
        amal.get_by_text("Try a scenario").click()
        amal.get_by_label("Size").fill("-15")
        expect(amal.locator("#scenario .preview")).to_contain_text("3 figures of this series")
        amal.get_by_label("Name of the scenario").fill("Fewer")
        press(amal, "Keep the scenario", "are published")
        expect(amal.locator("th").last).to_have_text("1: Fewer")
        expect(amal.locator(".legend").first).to_contain_text("1: Fewer")
        amal.get_by_text("Mark a shock or an outlier").click()
        amal.get_by_label("When").select_option("2020")
        amal.get_by_label("What happened").fill("A flood")
        with amal.expect_response("**/marks"):
            amal.get_by_role("button", name="Mark and forecast anew").click()
        amal.close()  # the run goes on
        assert app.client("amal").settled("pupils_on_roll")["status"] == "done"

        amal = signed_in(open_page(), app, "amal")
        go(amal, "pupils_on_roll")
        go(amal, "Plans")
        amal.get_by_label("Name of the plan").fill("Budget 2025/26")
        press(amal, "Save as a draft", "is saved as a draft")
        expect(amal.get_by_role("button", name="Approve the plan")).to_have_count(0)
        omar.reload()
        press(omar, "Approve the plan", "is approved")

        app.restart()
        omar.reload()
        expect(omar.locator(".plan")).to_contain_text("Approved by omar")
        planned = site.value(figure.replace("forecasts", "plan_values"), "Total")
        assert planned == site.value(figure, "Total")
        expect(omar.locator('#comparison td[data-title="Planned"]').first).to_have_text(
            f"{planned:,.0f}"
        )
        with omar.expect_download() as download:
            go(omar, "workbook")
        download.value.save_as(pack := tmp_path / "pack.xlsx")
        cells = [cell for row in openpyxl.load_workbook(pack)["Plan"].values for cell in row]
        assert pytest.approx(planned) in cells
        go(omar, "History")
        expect(omar.locator("tbody tr").first).to_contain_text("Approved the plan")
    assert [row[:2] for row in site.decisions()] == [
        *((action, "amal") for action in ("settings", "ingest", "correct", "override propose")),
        ("override approve", "omar"),
        *((action, "amal") for action in ("settings", "settings", "plan save")),
        ("plan approve", "omar"),
    ]
    assert site.column("SELECT period::text FROM reporting.anomalies WHERE declared") == [
        "2020-01-01"
    ]
    assert "Teacher" not in str(site.query("SELECT keys FROM reporting.series"))


@pytest.fixture(scope="module")
def busy(new_site, migrated):
    """Something on every page, with markup in every text."""
    site, names = new_site(migrated), {"Area 0": MARKUP, "Area 1": "خان يونس", "Area 2": "Rafah"}
    settings = {"hierarchy": {"areas": {"All": [*names.values()]}}, "approval": True, "horizon": 4}
    site.settings(**DISTRICT | settings, scenarios={MARKUP: {MARKUP: {"times": 0.9}}})
    rows = [(names[area], MARKUP, *rest) for area, _, *rest in panel()]
    site.refresh(rows[:-1])
    site.run("plan", "save", MARKUP, "--by", MARKUP, "--reason", MARKUP)
    file = site.write(
        [*rows[-20:], (MARKUP, MARKUP, 2014, 1e6), ("Rafah", MARKUP, 2014, MARKUP)], f"{MARKUP}.csv"
    )
    site.run("run", file, "-d", "d", code=3)
    site.run(
        "override",
        "set",
        "--area",
        MARKUP,
        "--period",
        2016,
        "--value",
        5,
        "--reason",
        MARKUP,
        "--by",
        MARKUP,
    )
    with App(site) as app:
        app.file, app.series = file, app.client().series()[MARKUP]
        yield app


def every_page(app, page):
    """Each with all that it can show."""
    page.goto(app.address)
    ends = {"": ".card", "#add/d": ".drop", "#held/d": ".card", "#plans/d": "#comparison td"}
    ends |= {"#settings/d": "td", "#history/d": "td", "#you": "h2"}
    ends = {f"app.html{name}": last for name, last in ends.items()}
    for name, last in (
        ends | {"index.html#d": "#accuracy h2", f"series.html#d/{app.series}": ".main-svg"}
    ).items():
        page.goto("about:blank")
        page.goto(f"{app.url}/{name}")
        page.locator(last).first.wait_for()
        if "add" in name:
            page.locator("input[type=file]").set_input_files(app.file)
            page.locator("#columns").wait_for()
        if "plans" in name:
            page.get_by_role("button", name="Explain").click()
            page.locator("#comparison h3").first.wait_for()
        if "series" in name:
            expect(page.locator(".legend").first).to_contain_text(f"1: {MARKUP[:29]}")
            page.get_by_label("2017", exact=True).fill("5%")
            page.locator(".preview td").first.wait_for()
        page.evaluate("document.querySelectorAll('details').forEach((own) => { own.open = true; })")
        yield name


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
def test_every_page_fits_keeps_markup_as_text_and_passes_axe(busy, open_page, width, scheme):
    page = open_page(viewport={"width": width, "height": 800}, color_scheme=scheme)
    for name in every_page(busy, page):
        found = Axe().run(page).response["violations"]
        serious = [
            (own["id"], own["nodes"][0]["html"])
            for own in found
            if own["impact"] in ("serious", "critical")
        ]
        assert serious == [], name
        assert page.locator("main img, main i").count() == 0, name
        assert MARKUP in page.inner_text("main") or name.endswith(("html", "you")), name
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name


def test_a_held_value_can_be_decided_by_keyboard_alone(district, open_page):
    def reach(name, key):
        target = page.get_by_role(name[0], name=name[1]).first
        target.wait_for()
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("(own) => own === document.activeElement"):
                return page.keyboard.type(key)
        pytest.fail(f"Tab never reaches {name}")

    district.ingest([*panel(years=[2014])[1:], ("Area 0", "pupils", 2014, 1e6)], code=3)
    with App(district) as app:
        (page := open_page()).goto(app.address)
        reach(("link", "1 held value to decide"), "\n")
        reach(("textbox", "Reason"), "A test row")
        reach(("button", "Discard"), " ")
        expect(page.locator("main")).to_contain_text("Nothing is held")
        reach(("button", "Forecast now"), "\n")
        expect(page.locator("#news")).to_contain_text("are published")
    assert district.decisions()[0][::2] == ("discard", "A test row")


def test_held_rows_say_that_a_release_stores_the_rest_of_a_rejected_file(district, open_page):
    district.settings(**DISTRICT | {"quality": {"reject_share": 0.1}})
    district.ingest(
        [*panel(years=[2014])[1:], ("Area 0", "pupils", 2014, 1e6)], code=3, name="n.csv"
    )
    with App(district) as app:
        (page := open_page()).goto(app.address)
        page.goto(f"{app.url}/app.html#held/d")
        expect(page.locator("main")).to_contain_text("n.csv was rejected as a whole")
        page.get_by_label("Correct it to").fill("1290")
        page.get_by_label("Reason").fill("Phoned")
        page.get_by_role("button", name="Release or correct").click()
        expect(page.locator("#news")).to_contain_text("rest of 1 rejected file is now stored too")
        app.client().settled("d")
    assert sum(year == 2014 for _, _, year in district.observed()) >= 3


def test_numbers_and_notes_are_in_a_planner_s_terms(site, open_page, tmp_path):
    site.settings(model="naive", horizon=1)
    lines = [f"{2010 + n};Nord;101;1.10{n},5\n{2010 + n};Süd;102;90{n},5" for n in range(9)]
    (file := tmp_path / "water.csv").write_text("\n".join(["Year;Zone;Meter code;Water", *lines]))
    site.run("run", file, "-d", "d")
    with App(site) as app:
        (page := open_page()).goto(app.address)
        page.goto(f"{app.url}/app.html#add")
        page.locator("input[type=file]").set_input_files(file)
        expect(page.locator("#understood")).to_contain_text('"What each column is" to use one')
        shown = page.evaluate("[-0.4, 0.4, -3, 3].map((value) => number(value, 0, '+'))")
        assert shown == ["0", "0", "-3", "+3"]
        with pytest.raises(Exception, match="is not a number"):
            page.evaluate("typedNumber('1105,2', {})")

        page.goto(f"{app.url}/series.html#d/{app.client().series()['Nord']}")
        for typed, said in {
            "1105,2": "1,105",
            "1.205,2": "1,205",
            "1305.2": "1,305",
            "1.105": "Write it as 1105 or 1.1050",
            "1.105.000": "1,105,000 for 2019 is far outside",
            "1,105": "Write it as 1105 or 1,1050",
        }.items():
            page.get_by_label("2019", exact=True).fill(typed)
            expect(page.locator("#override .preview")).to_contain_text(said)
