"""What the first release stored opens whole: a home, and a backup."""

import pandas as pd
import pytest

from forecasting.store.server.embedded import EmbeddedServer
from tests.service.support import EXAMPLES, Site, later, panel

pytestmark = pytest.mark.xdist_group("released")
PHONE = "555-0147"
STATES = "State,{2},{3},{4},{5},{6},{7}\n{0},50,52,51,53,54,55\n{1},20,21,23,22,24,25\n"


def views(site):
    names = site.column("SELECT name FROM forecasting.reporting_views")
    rows = "SELECT row_to_json(v) FROM reporting.{} v"
    return {name: pd.DataFrame(site.column(rows.format(name))) for name in names}


def assert_has_all_of(before, after):
    for name, old in before.items():
        assert len(old) == len(after[name]), name
        kept = [column for column in old if column != "raw_text"]
        as_rows = [sorted(map(str, v[kept].to_numpy().tolist())) for v in (old, after[name])]
        assert as_rows[0] == as_rows[1], name


@pytest.fixture(scope="module")
def old(released, open_folder):
    """A used home, its backup, and its views as the first release showed them."""
    site = Site(open_folder())
    site.configure(
        datasets={
            "mali": {"horizon": 5, "anomalies": [{"period": 1995, "kind": "outlier"}]},
            "d": {"horizon": 1, "model": "naive", "read": {"ignore_columns": "phone"}},
        }
    )
    header = ("area", "variable", "period", "value", "phone")
    first = site.write([(*row, PHONE) for row in panel()], "first.csv", header)
    rows = [("Area 0", "pupils", 2014, 12800), *panel(years=[2014])[1:]]
    second = site.write([(*row, PHONE) for row in rows], "second.csv", header)
    dotted = site.home / "states.csv"
    dotted.write_text(STATES.format("Alabama ......", "Alaska ..", *range(2010, 2016)))
    released(
        site,
        ["run", first, "-d", "d"],
        ["ingest", second, "-d", "d"],
        ["quarantine", "release", 1, "--by", "planning", "--reason", "Real"],
        ["run", "-d", "d"],
        ["rollback", "-d", "d", "--by", "ops", "--reason", "Too early"],
        ["run", EXAMPLES / "mali_unemployment.csv", "-d", "mali"],
        ["run", first, "-d", "gone", "--model", "naive", "-r", "ignore_columns=phone"],
        ["withdraw", 5, "--by", "ops", "--reason", "Wrong"],
        ["run", dotted, "-d", "states", "--model", "naive"],
        ["db", "backup", site.home / "old.dump"],
    )
    site.url = EmbeddedServer(site.home).url().render_as_string(hide_password=False)
    assert site.value("SELECT * FROM forecasting.alembic_version") == "0006"
    assert PHONE in site.value("SELECT raw_text FROM reporting.quarantine")
    return site, views(site)


def test_its_backup_restores_whole(old, bare_site):
    site, before = old
    (bare_site.home / "forecasting.yml").write_text((site.home / "forecasting.yml").read_text())
    assert "Warning" not in bare_site.run("db", "restore", site.home / "old.dump").err
    assert_has_all_of(before, views(bare_site))
    assert (bare_site.home / "inbox/gone").is_dir()


def test_a_rollback_outlasts_the_upgrade(old, bare_site):
    site, _ = old
    (bare_site.home / "forecasting.yml").write_text((site.home / "forecasting.yml").read_text())
    bare_site.run("db", "restore", site.home / "old.dump")
    before = bare_site.forecasts()
    assert "The rollback to run 1 holds" in bare_site.run("run", "-d", "d").out
    assert bare_site.forecasts() == before
    assert "published run" in bare_site.run("run", "-d", "d", "--transform", "log").out


def test_its_home_opens_whole_and_goes_on(old):
    site, before = old
    site.run("db", "upgrade")
    assert_has_all_of(before, views(site))
    assert site.value("SELECT raw_text FROM reporting.quarantine") == "Area 0, pupils, 2014, 12800"
    assert site.decisions() == [
        ("release", "planning", "Real"),
        ("rollback", "ops", "Too early"),
        ("withdraw", "ops", "Wrong"),
    ]

    site.run("withdraw", 2, "--reason", "The released value goes with it")
    site.run("run")
    assert site.forecasts("gone") == []
    latest = "SELECT max(period)::text FROM reporting.observations WHERE dataset = 'd'"
    assert site.value(latest) == "2013-01-01"
    vintages = "SELECT DISTINCT run_id FROM reporting.forecast_history WHERE dataset = 'mali'"
    assert len(site.column(vintages)) == 2
    site.run("rollback", "-d", "mali")
    assert site.query("SELECT run_id, until FROM reporting.anomalies WHERE declared") == [(3, None)]
    assert len(site.forecasts("mali")) == 5
    site.run("report")


def test_a_remembered_reading_holds_and_dot_leaders_split_no_series(old):
    site, _ = old
    site.run("db", "upgrade")
    later = site.home / "next.csv"
    later.write_text("State,2016\nAlabama ....,56\nAlaska,26\n")
    site.run("run", later, "-d", "states", "--model", "naive")
    counts = "SELECT area, variable, count(*) FROM reporting.observations WHERE dataset = 'states'"
    assert site.query(f"{counts} GROUP BY 1, 2 ORDER BY 1") == [
        ("Alabama ......", "states", 7),
        ("Alaska ..", "states", 7),
    ]
    assert {row[3] for row in site.forecasts("states")} == {56, 26}


def test_months_overrides_and_totals_outlast_the_packing(before_packing, bare_site, new_site):
    site, months = bare_site, pd.period_range("2018-01", periods=52, freq="M")
    rows = [
        (area, "sales", str(month), size + 9 * (month.month % 5) + at + at * at % 7)
        for area, size in (("North", 300), ("South", 500))
        for at, month in enumerate(months)
    ]
    hierarchy = {"areas": {"All": ["North", "South"]}}
    site.settings(model="seasonal_naive", horizon=14, hierarchy=hierarchy, quantiles=[0.3])
    cell = ("--area", "North", "--period", "2022-08", "--value", 400, "--reason", "A fair")
    before_packing(
        site,
        ["run", site.write([row for row in rows if row[2] < "2022"], "first.csv"), "-d", "d"],
        ["run", site.write(rows), "-d", "d"],
        ["override", "set", *cell],
        ["run", "-d", "d"],
        ["db", "backup", site.home / "old.dump"],
    )
    assert site.value("SELECT * FROM forecasting.alembic_version") == "0011"
    site.query("CREATE VIEW public.own AS SELECT * FROM reporting.forecasts")
    before = views(site)
    assert before["forecasts"]["override"].count() == 1
    assert len(before["forecast_errors"]) == 12

    site.run("db", "upgrade")
    assert_has_all_of(before, views(site))
    assert site.value("SELECT count(*) FROM public.own") == 3 * 14
    restored = new_site()
    restored.run("db", "restore", site.home / "old.dump")
    assert_has_all_of(before, views(restored))

    site.refresh([(area, "sales", "2022-05", value) for area, _, _, value in rows[40::52]])
    site.run("db", "backup", site.home / "new.dump")
    restored = new_site()
    restored.run("db", "restore", site.home / "new.dump")
    assert_has_all_of(views(site), views(restored))


def test_the_last_release_s_home_is_backed_up_first_and_can_go_back(last_release, embedded_site):
    site, nightly = embedded_site, embedded_site.home / "nightly.dump"
    site.settings(horizon=1, model="naive", schedule={"refresh": "0 2 * * *"})
    last_release(
        site,
        ["run", site.write(panel()), "-d", "d"],
        ["series", "retire", "--area", "Area 2", "--by", "ops", "--reason", "Closed"],
        ["db", "backup", nightly],
    )
    site.url = EmbeddedServer(site.home).url().render_as_string(hide_password=False)
    before = views(site)
    assert "before this upgrade" in site.run("status").err
    assert_has_all_of(before, views(site))
    assert site.query("SELECT os_user, database_login FROM reporting.decisions") == [(None, None)]
    site.run("db", "backup", nightly)  # the crontab's file is known as this database's
    with later(hours=27):
        assert "has not succeeded since" in site.run("status", code=1).out

    site.run("db", "stop")
    (site.home / "newer").mkdir()
    for name in ("postgres", "known-databases.json"):
        (site.home / name).rename(site.home / "newer" / name)
    last_release(site, ["db", "restore", *site.home.glob("backups/before-upgrade-*")])
    site.url = EmbeddedServer(site.home).url().render_as_string(hide_password=False)
    assert site.value("SELECT * FROM forecasting.alembic_version") == "0012"
    assert_has_all_of(before, views(site))
    site.run("db", "restore", nightly, "--dataset", "d")  # and forward again
    assert len(site.observed()) == 42
