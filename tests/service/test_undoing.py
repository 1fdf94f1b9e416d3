"""Withdrawals, releases, whole-truth deliveries, changes of base and rollbacks."""

import json

import psycopg2
import pytest

from tests.service.support import DISTRICT, panel, query

NEXT = panel(years=[2014])
WHY = ("--by", "ops", "--reason", "Because")


def cells(rows):
    return {row[:3]: row[3] for row in rows}


def delivered(site):
    return {cell: value for cell, value in site.observed().items() if cell[0] != "All"}


def rebased(rows, first=2010, factor=0.8):
    return [(*row[:3], round(row[3] * factor, 1)) if row[2] >= first else row for row in rows]


def test_withdrawing_the_only_batch_takes_its_forecasts_down_and_can_be_undone(district):
    site, before = district, district.forecasts()
    site.run("report")
    assert "nothing is published" in site.run("withdraw", 1, *WHY).out
    assert site.forecasts() == [] and site.observed() == {}
    assert "Area 0" not in (site.home / "reports/data/d/overview.js").read_text()
    site.run("status")

    site.run("withdraw", 1, "--undo", *WHY)
    site.run("run")
    assert site.forecasts() == before
    assert site.decisions() == [
        ("withdraw", "ops", "Because"),
        ("withdraw --undo", "ops", "Because"),
    ]


def test_rows_released_from_a_batch_are_withdrawn_with_it(district):
    site = district
    site.ingest([("Area 0", "pupils", 2014, 12800), *NEXT[1:]], code=3)
    site.run("quarantine", "release", 1, *WHY)
    site.run("withdraw", 3, *WHY)
    assert delivered(site) == cells(panel())
    assert site.column("SELECT status FROM reporting.quarantine") == ["withdrawn"]


def test_a_withdrawn_query_result_stays_out_until_its_source_corrects_it(district):
    site = district
    site.query("CREATE TABLE public.counts (area text, variable text, period int, value int)")
    site.environment["SOURCE"] = site.url
    site.settings(source={"query": {"url_env": "SOURCE", "sql": "SELECT * FROM public.counts"}})

    def refresh(*rows):
        for row in rows:
            site.query("INSERT INTO public.counts VALUES (%s, %s, %s, %s)", *row)
        return site.run("ingest", "-d", "d").out

    refresh(*NEXT[:2])
    site.run("withdraw", 3, *WHY)
    assert "2 values were passed over as part of the withdrawn batch" in refresh()
    refresh(NEXT[2])
    assert delivered(site) == cells([*panel(), NEXT[2]])
    site.query("UPDATE public.counts SET value = 1300 WHERE area = 'Area 0'")
    refresh()
    assert delivered(site) == cells([*panel(), *NEXT, ("Area 0", "pupils", 2014, 1300)])


def test_replace_withdraws_what_the_file_lacks_and_can_be_withdrawn(district):
    site, truth = district, panel(2, range(2005, 2015))
    assert "24 withdrawn" in site.refresh(truth, "--replace", *WHY).out
    assert delivered(site) == cells(truth)
    assert site.next_values().keys() == {"All", "Area 0", "Area 1"}
    assert site.decisions() == [("replace", "ops", "Because")]
    site.run("withdraw", 3, *WHY)
    assert delivered(site) == cells(panel())
    for files in ([], [site.write(truth), site.write(truth, "b.csv")]):
        assert "one file" in site.run("ingest", *files, "-d", "d", "--replace", code=2).err


def test_replace_takes_nothing_away_for_a_file_that_is_rejected(district):
    district.run("ingest", district.write([]), "-d", "d", "--replace", code=3)
    assert delivered(district) == cells(panel())


@pytest.mark.parametrize("since", [2000, 2010, 2013])
def test_a_change_of_base_is_held_and_the_history_can_be_scaled_to_it(district, webhook, since):
    site = district
    said = site.ingest(rebased(panel(years=range(since, 2015)), max(since, 2010)), code=3).out
    assert "0.8 times its stored values" in said and "--rescale" in said
    assert "change of base" in webhook.text() and "--rescale" in webhook.text()
    assert delivered(site) == cells(panel())

    site.run("quarantine", "release", "--batch", 3, "--rescale", *WHY)
    whole = cells(rebased(panel(years=range(2000, 2015)), 2000))
    assert delivered(site) == pytest.approx(whole, rel=1e-3)
    assert site.standing_alerts() == []
    site.run("withdraw", 3, *WHY)
    assert delivered(site) == cells(panel())


def test_the_undoing_that_a_release_prints_takes_its_rescaling_back_too(district):
    site = district
    site.ingest(rebased(panel()), code=3)
    said = site.run("quarantine", "release", "--batch", 3, "--rescale", *WHY).out
    site.run(*said.split("forecasting ")[-1].split(), *WHY)
    assert delivered(site) == cells(panel())


def test_values_that_follow_a_held_change_of_base_wait_with_it_until_a_replacement(district):
    site = district
    site.ingest(rebased(panel(years=range(2010, 2014))), code=3)
    assert "It follows values" in site.ingest(rebased(NEXT), code=3, name="next.csv").out
    short = rebased(panel(years=range(2010, 2015)), factor=0.01)
    site.run("ingest", site.write(short, "new.csv"), "-d", "d", "--replace")
    assert delivered(site) == cells(short)
    assert site.standing_alerts() == []


def test_a_whole_history_on_a_new_base_and_a_mended_unit_are_no_splice(district):
    site = district
    site.ingest(rebased(panel(), 2000))
    site.settings(quality={"checks": {"rebase": "warn"}})
    site.ingest(rebased(rebased(panel(), 2000), 2010, 2))
    site.settings()
    site.ingest(rebased(panel(), 2000))
    assert delivered(site) == cells(rebased(panel(), 2000))


def test_releasing_a_rejected_delivery_stores_all_of_it_and_clears_its_alert(district, webhook):
    site, rows = district, [NEXT[0], *rebased(NEXT[1:], factor=10)]
    site.ingest(rows, code=3)
    site.run("quarantine", "release", "--batch", 3, *WHY)
    assert delivered(site) == cells([*panel(), *rows])
    assert webhook.titles() == [
        "forecasting d, error: rejected",
        "forecasting d, cleared: rejected",
    ]
    site.run("status")


def test_a_rejected_delivery_can_be_stored_without_its_bad_rows_or_turned_down(district):
    site = district
    site.ingest([NEXT[0], *rebased(NEXT[1:], factor=10)], code=3)
    assert "release --batch 3" in site.run("quarantine", "discard", "--batch", 3, *WHY).out
    assert site.standing_alerts() == ["rejected"]
    site.run("quarantine", "release", "--batch", 3, *WHY)
    assert delivered(site) == cells([*panel(), NEXT[0]])
    site.ingest(rebased(NEXT[1:], factor=20), code=3)
    site.run("withdraw", 4, *WHY)
    site.run("status")


def test_a_rollback_rewrites_the_report_and_outlasts_the_reselection(district):
    site, before = district, district.forecasts()
    site.settings(**DISTRICT, report=True)
    site.refresh(NEXT)
    site.run("rollback", *WHY)
    script = (site.home / "reports/data/d/about.js").read_text()
    assert '"published_run_id":1,' in json.loads(script.partition("(")[2].removesuffix(");\n"))
    assert "rollback to run 1 holds" in site.run("run", "--reselect").out
    site.run("run")
    assert site.forecasts() == before
    assert "4 fitted" in site.refresh([("Area 0", "pupils", 2014, 1290)]).out


def test_an_ignored_column_never_reaches_the_reader(district):
    site, header = district, ("area", "variable", "period", "value", "phone")
    rows = [(*row, "555-0147") for row in [("Area 0", "pupils", 2014, "1o0"), *NEXT[1:]]]
    site.settings(read={"ignore_columns": "phone"})
    site.run("ingest", site.write(rows, header=header), "-d", "d", code=3)
    reader = site.run("db", "url", "--reader").out.strip()
    for view in site.column("SELECT name FROM forecasting.reporting_views"):
        assert "555-0147" not in str(query(reader, f"SELECT * FROM {view}"))
    assert query(reader, "SELECT raw_text FROM quarantine") == [("Area 0, pupils, 2014, 1o0",)]


def test_the_reader_s_password_can_be_changed(site):
    logins = [site.run("db", "url", "--reader").out.strip()]
    for chosen in ("", "it's chosen"):
        site.environment["FORECASTING_READER_PASSWORD"] = chosen
        site.run("db", "reader-password")
        logins.append(site.run("db", "url", "--reader").out.strip())
        assert query(logins[-1], "SELECT count(*) FROM forecasts") == [(0,)]
        with pytest.raises(psycopg2.OperationalError, match="password"):
            query(logins[-2], "SELECT 1")


def test_a_reading_is_forgotten_with_its_batches(site):
    """The second file has another layout, and would not fit a dataset that remembered the first."""
    across = site.write([("A", *range(50, 58))], "across.csv", ("area", *range(2010, 2018)))
    down = site.write([("A", 2010 + n, 50 + n) for n in range(8)], header=("area", "year", "x"))
    site.run("ingest", across, "-d", "d")
    assert "does not fit" in site.run("ingest", down, "-d", "d", code=3).out
    site.run("withdraw", 1, *WHY)
    site.run("ingest", down, "-d", "d")
    assert len(site.observed()) == 8
