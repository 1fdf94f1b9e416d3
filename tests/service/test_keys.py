"""Keys in the service: totals, selection, renaming, layouts and questions."""

import json
import os
import pty
import subprocess
import sys

import pytest

from tests.service.support import wait_for

HEADER = ("Region", "State", "Code", "Product", "Year", "Value")
STATES = [("North", "Ash", "S1"), ("North", "Birch", "S2"), ("South", "Cedar", "S3")]
QUICK = {"horizon": 1, "model": "naive", "quality": {"keep_data_docs": 0}}
BY = {"by": "Region/State * Product"}
DOUBTFUL = "year,kk,sales\n" + "".join(
    f"{2021 + n // 12},{n % 12 + 1},{300 + 10 * n}\n" for n in range(24)
)


def sales(site, years=range(2010, 2020), states=STATES, name="sales.csv"):
    """Gas in S2 in 2019 is 219, and oil 1,000 more."""
    rows = [
        (*state, product, year, 100 * int(state[2][1]) + year - 2000 + more)
        for state in states
        for product, more in (("gas", 0), ("oil", 1000))
        for year in years
    ]
    return site.write(rows, name, HEADER)


def forecasts(site):
    return {row[:2]: row[3] for row in site.forecasts()}


@pytest.fixture(scope="module")
def _keyed(new_site):
    site = new_site()
    site.settings(**QUICK, hierarchy=BY)
    site.run("run", sales(site), "-d", "d")
    return site


@pytest.fixture
def keyed(new_site, _keyed):
    return new_site(_keyed)


def test_a_sum_by_any_key_counts_nothing_twice(keyed):
    sums = keyed.query(
        """
        SELECT keys ->> 'Product', sum(forecast)
        FROM reporting.forecasts f JOIN reporting.series USING (series_id)
        WHERE NOT f.is_total AND keys ->> 'Region' = 'North' GROUP BY 1
        """
    )
    assert dict(sums) == {"gas": 119 + 219, "oil": 1119 + 1219}
    sql = """SELECT sum(forecast) FROM reporting.forecasts JOIN reporting.series USING (series_id)
             GROUP BY level"""
    assert keyed.column(sql) == [2 * (119 + 219 + 319) + 3000] * 6


def test_a_new_state_joins_its_totals(keyed):
    keyed.run("run", sales(keyed, states=[("South", "Dove", "S4")]), "-d", "d")
    found = forecasts(keyed)
    assert found["South", "gas"] == 319 + 419
    assert found["Total", "gas"] == 119 + 219 + 319 + 419


def test_the_same_file_again_is_nothing_new(keyed):
    assert "nothing new" in keyed.run("run", sales(keyed), "-d", "d").out


def test_a_delivered_total_is_checked(site):
    site.settings(**QUICK, hierarchy={"by": "State"})
    values = {"Ash": 100, "Birch": 200, "Total": 300}
    rows = [(state, year, n) for state, n in values.items() for year in range(2010, 2019)]
    rows += [("Ash", 2019, 100), ("Birch", 2019, 200), ("Total", 2019, 340)]
    site.run("run", site.write(rows, header=("State", "Year", "Pupils")), "-d", "d", code=None)
    assert site.column("SELECT area FROM reporting.series WHERE is_total") == ["Total"]
    sql = "SELECT area, period::text FROM reporting.warnings WHERE check_name = 'total'"
    assert site.query(sql) == [("Total", "2019-01-01")]


def test_other_names_keep_overrides_and_the_track_record(keyed):
    keyed.run("run", sales(keyed, [2020]), "-d", "d")
    keys = ("--key", "Code=S2", "--key", "Product=gas")
    keyed.run(
        "override", "set", "-d", "d", *keys, "--period", 2021, "--value", 250, "--reason", "A"
    )
    record = "SELECT series_id, error FROM reporting.forecast_errors ORDER BY 1, 2"
    before = keyed.query(record)
    naming = ("--area", "code", "--variable", "Product")
    keyed.run("series", "name-by", "-d", "d", *naming, "--reason", "Codes are stable")
    found = forecasts(keyed)
    assert (found["S2", "gas"], found["North", "gas"]) == (250, 120 + 250)
    assert keyed.query(record) == before != []

    later = sales(keyed, [2021])
    assert "S3,oil,2021-01-01,1321" in keyed.run("inspect", later, "--dataset", "d", "--csv").out
    keyed.run("run", later, "-d", "d")
    assert forecasts(keyed).keys() == found.keys()
    assert forecasts(keyed)["S3", "oil"] == 1321


def test_keys_that_give_two_series_one_name_are_refused(keyed):
    naming, before = ("--area", "Region", "--variable", "Product"), forecasts(keyed)
    said = keyed.run("series", "name-by", "-d", "d", *naming, "--reason", "No", code=2).err
    assert "would both be" in said
    assert forecasts(keyed) == before


def test_commands_select_by_key(keyed):
    rows = keyed.run("export", "forecasts", "-d", "d", "--key", "Code=S1", "--key", "Code=S2").out
    assert {line.split(",")[1] for line in rows.splitlines()[1:]} == {"Ash", "Birch"}
    said = keyed.run("series", "retire", "-d", "d", "--key", "Cod=S1", "--reason", "No", code=2).err
    assert "Its keys are: Code, Product, Region, State" in said
    keyed.run("series", "retire", "-d", "d", "--key", "Code=S1", "--reason", "Closed")
    assert ("Ash", "gas") not in forecasts(keyed)


def test_a_column_that_comes_to_be_ignored_leaves_the_keys(keyed):
    keyed.run("ingest", sales(keyed, [2020]), "-d", "d", "--read", "ignore_columns=code")
    assert "S1" not in json.dumps(keyed.column("SELECT keys FROM reporting.series"))
    assert "S1" not in json.dumps(keyed.column("SELECT keys FROM forecasting.series_keys"))


def test_a_new_layout_is_shown_and_sent_once(site, webhook):
    site.environment["FORECASTING_ALERT_URL"] = webhook.url
    first = site.run("ingest", sales(site), "-d", "d").out
    assert "6 yearly series, 2010 to 2019" in first
    assert "key Code: 'S1', 'S2', 'S3'" in first
    assert "new layout" not in site.run("ingest", sales(site, [2020]), "-d", "d").out
    assert site.column("SELECT kind FROM reporting.alerts") == ["new_layout"]
    assert site.standing_alerts() == []
    assert len(webhook.messages) == 1
    assert "key Region: 'North', 'South'" in str(webhook.messages)


def test_each_supplier_s_layout_is_remembered(site, shared):
    folder = shared("cases/planning/layout")
    site.run("ingest", folder / "pupils_2023.csv", folder / "seats.csv", "-d", "d")
    shown = site.run("inspect", folder / "pupils_2024.csv", "--dataset", "d", "--csv").out
    site.run("ingest", folder / "pupils_2024.csv", "-d", "d")
    stored = site.observed()
    assert len(shown.splitlines()) > 1
    for area, variable, period, value in (line.split(",") for line in shown.splitlines()[1:]):
        assert stored[area, variable, int(period[:4])] == float(value)


def test_inspect_makes_no_database(embedded_site):
    embedded_site.run("inspect", sales(embedded_site), "--dataset", "d")
    assert not (embedded_site.home / "postgres").exists()


def on_a_terminal(site, arguments, *exchanges):
    """Types each answer once its question shows. Returns the exit code and the screen."""
    ours, theirs = pty.openpty()
    command = ["setsid", "--ctty", sys.executable, "-m", "forecasting", *map(str, arguments)]
    process = subprocess.Popen(
        command, env=site.shell_environment(), stdin=theirs, stdout=theirs, stderr=theirs
    )
    os.set_blocking(ours, False)
    screen = bytearray()

    def shows(words, times=1):
        try:
            screen.extend(os.read(ours, 1 << 16))
        except BlockingIOError:
            return screen.count(words.encode()) >= times or process.poll() is not None
        return False

    for times, (question, answer) in enumerate(exchanges, 1):
        wait_for(lambda question=question, times=times: shows(question, times), question)
        os.write(ours, f"{answer}\n".encode())
    wait_for(lambda: shows("\0"), "the end")
    shows("\0")
    os.close(ours)
    os.close(theirs)
    return process.wait(), screen.decode()


def test_a_doubt_is_put_to_the_person_at_the_terminal(site):
    (path := site.home / "doubt.csv").write_text(DOUBTFUL)
    site.run("ingest", path, "-d", "d", code=3)
    code, screen = on_a_terminal(site, ["ingest", path, "-d", "d"], ("Type a number", "2"))
    assert code == 0, screen
    assert "2. period_columns=year period_columns=kk gives 1 monthly series" in screen
    assert site.value("SELECT count(DISTINCT period) FROM reporting.observations") == 24
    assert "new_layout" not in site.column("SELECT kind FROM reporting.alerts")


def test_confirm_loads_only_what_was_agreed(site):
    command = ["ingest", sales(site), "-d", "d", "--confirm"]
    assert on_a_terminal(site, command, ("Load it?", "n"))[0] == 3
    assert site.observed() == {}
    exchanges = ("Load it?", "area_columns=Code"), ("Load it?", "y")
    assert on_a_terminal(site, command, *exchanges)[0] == 0
    assert {area for area, _, _ in site.observed()} == {"S1", "S2", "S3"}


@pytest.mark.parametrize("release", ["released", "last_release"])
def test_a_released_home_keeps_its_names_and_gains_keys(release, request, bare_site):
    site, sql = (
        bare_site,
        "SELECT DISTINCT area, variable FROM reporting.observations ORDER BY 1, 2",
    )
    site.settings(horizon=1, model="naive")
    states = [*STATES, ("South", "Ash", "S4")]  # the releases named these otherwise
    request.getfixturevalue(release)(site, ["run", sales(site, states=states), "-d", "d"])
    before = site.query(sql)
    site.run("db", "upgrade")
    assert site.query("SELECT area, variable FROM reporting.series ORDER BY 1, 2") == before
    assert site.column("SELECT keys FROM reporting.series") == [{}] * 8
    site.run("run", sales(site, [2020], states), "-d", "d")
    assert site.query(sql) == before
    codes = site.column("SELECT keys ->> 'Code' FROM reporting.series")
    assert sorted(codes) == sorted(2 * [code for *_, code in states])
