"""`series` and `dataset`. The model is naive, so a forecast is its series' last value."""

import io
import sys

import pytest

from tests.service.support import DISTRICT, panel

NEXT = panel(years=[2014])
LAST = {row[0]: row[3] for row in panel(years=[2013])}
NEW = {row[0]: row[3] for row in NEXT}


def series(site, verb, *options, code=0):
    return site.run(
        "series", verb, "-d", "d", "--by", "ops", "--reason", "Why", *options, code=code
    )


def with_total(values):
    return values | {"All": sum(values.values())}


def history(site, area):
    return {year: value for (own, _, year), value in site.observed().items() if own == area}


def named(rows, old, new):
    return [(new if row[0] == old else row[0], *row[1:]) for row in rows]


@pytest.mark.parametrize("method", ["bottom_up", "min_trace"])
def test_a_retired_series_leaves_its_total_s_forecast_and_stays_in_its_history(district, method):
    site, before = district, district.observed()
    site.settings(**DISTRICT | {"hierarchy": DISTRICT["hierarchy"] | {"method": method}})
    series(site, "retire", "--area", "area 2")
    assert site.next_values() == with_total({area: LAST[area] for area in ("Area 0", "Area 1")})
    assert site.observed() == before
    status = "SELECT status, reason FROM reporting.series_status WHERE area = 'Area 2'"
    assert site.query(status) == [("ended", "Retired by ops: Why")]
    assert "warning" not in site.refresh(NEXT[:2]).out
    assert history(site, "All")[2014] == NEW["Area 0"] + NEW["Area 1"]
    assert site.standing_alerts() == []


def test_a_retired_part_does_not_widen_its_total_s_band(district):
    site = district
    site.settings(**DISTRICT | {"model": "auto"})
    series(site, "retire", "--area", "Area 2")
    widths = {row[0]: row[7] - row[6] for row in site.forecasts()}
    assert widths["All"] < 1.5 * (widths["Area 0"] + widths["Area 1"])


def test_new_values_for_a_retired_series_alert_and_it_can_be_restored(district):
    site = district
    series(site, "retire", "--variable", "pupils")
    assert site.forecasts() == []
    site.refresh(NEXT)
    assert site.standing_alerts() == ["series"]
    series(site, "restore", "--variable", "pupils")
    assert site.next_values() == with_total(NEW) and site.standing_alerts() == []
    assert site.decisions() == [("series retire", "ops", "Why"), ("series restore", "ops", "Why")]


def test_a_renamed_series_keeps_its_place_its_override_and_its_old_name_s_deliveries(district):
    site = district
    site.settings(**DISTRICT | {"horizon": 2}, variables={"pupils": {"maximum": 9000}})
    site.run("run")
    site.run(
        "override",
        "set",
        "--area",
        "Area 0",
        "--period",
        2015,
        "--value",
        5,
        "--reason",
        "x",
        "--later",
    )
    series(site, "rename", "--area", "Area 0", "--to", "Hill", "--later")
    series(site, "rename", "--variable", "pupils", "--to", "students", "--later")
    site.refresh(NEXT)
    assert site.next_values() == with_total(
        {"Hill": 5, "Area 1": NEW["Area 1"], "Area 2": NEW["Area 2"]}
    )
    assert {cell[:2] for cell in site.observed()} == {
        (area, "students") for area in ("All", "Hill", "Area 1", "Area 2")
    }
    assert site.standing_alerts() == []
    assert "maximum" in site.ingest([("Hill", "students", 2015, 9001)], code=3).out


def test_a_rename_joins_one_series_under_two_names_and_refuses_two_series(district):
    site = district
    assert (
        "series merge" in series(site, "rename", "--area", "Area 0", "--to", "Area 1", code=2).err
    )
    site.ingest(named(NEXT, "Area 0", "Aera 0"))
    series(site, "rename", "--area", "Aera 0", "--to", "Area 0")
    assert site.next_values() == with_total(NEW)
    assert history(site, "Aera 0") == {}


@pytest.mark.parametrize("both_stored", [False, True])
def test_a_late_alias_leaves_one_name_and_counts_it_once(district, both_stored):
    site, rows = district, panel(years=range(2000, 2015))
    if both_stored:
        site.ingest(named(rows[5:], "Area 0", "Hill"))
    hierarchy = {"areas": {"All": ["Area 0", "Hill", "Area 1", "Area 2"]}}
    site.settings(**DISTRICT | {"hierarchy": hierarchy}, read={"aliases": {"Area 0": "Hill"}})
    site.refresh(NEXT)
    assert site.next_values() == with_total(
        {row[0]: row[3] for row in named(NEXT, "Area 0", "Hill")}
    )
    assert history(site, "Hill") == {row[2]: row[3] for row in rows if row[0] == "Area 0"}
    assert history(site, "All")[2013] == sum(LAST.values())
    assert site.standing_alerts() == []


def test_an_alias_onto_a_different_series_alerts(district, webhook):
    district.settings(**DISTRICT, read={"aliases": {"Area 0": "Area 1"}})
    district.run("run")
    assert "are different series" in webhook.text()
    assert district.next_values() == with_total(LAST)


def test_merged_districts_add_up_however_they_are_delivered_and_can_be_parted(district):
    site, before = district, district.observed()
    both = NEW["Area 0"] + NEW["Area 1"]
    series(site, "merge", "--area", "Area 0", "--to", "Area 1")
    assert history(site, "Area 1")[2013] == LAST["Area 0"] + LAST["Area 1"]
    assert history(site, "Area 0") == {} and history(site, "All")[2013] == sum(LAST.values())
    site.refresh(panel(years=range(2000, 2015)))
    assert site.next_values() == with_total({"Area 1": both, "Area 2": NEW["Area 2"]})
    site.refresh([("Area 1", "pupils", 2015, both + 40), ("Area 2", "pupils", 2015, 1500)])
    assert site.next_values() == with_total({"Area 1": both + 40, "Area 2": 1500})
    assert site.standing_alerts() == []
    errors = "SELECT max(abs(error)) FROM reporting.forecast_errors WHERE area = 'Area 1'"
    assert site.value(errors) < 100  # its forecast from before the merger is not scored

    series(site, "restore", "--area", "Area 0", "--later")
    assert site.observed().items() >= before.items()
    assert site.column("SELECT DISTINCT area FROM reporting.observations WHERE is_computed") == [
        "All"
    ]


def test_a_merger_into_a_new_name_takes_the_place_of_its_members(district):
    site = district
    series(site, "merge", "--area", "Area 0", "--area", "Area 1", "--to", "New", "--later")
    restated = [("New", "pupils", year, value) for year, value in history(site, "New").items()]
    site.refresh(restated)  # the publisher gives the new district's whole past
    assert site.next_values() == with_total(
        {"New": LAST["Area 0"] + LAST["Area 1"], "Area 2": LAST["Area 2"]}
    )


def test_what_is_delivered_for_a_merged_district_is_never_counted_twice(district):
    site, both = district, NEW["Area 0"] + NEW["Area 1"]
    series(site, "merge", "--area", "Area 0", "--area", "Area 1", "--to", "New", "--later")
    site.ingest([*NEXT, ("New", "pupils", 2014, both), ("New", "pupils", 2013, 2600)])
    assert [history(site, "New")[year] for year in (2013, 2014)] == [2600, both]

    series(site, "restore", "--area", "Area 0", "--later")
    series(site, "merge", "--area", "Area 0", "--to", "Area 2", "--later")
    whole = history(site, "Area 2")[2014]
    for value in (whole, whole + 60):  # restated to include it, and then revised
        site.ingest([("Area 2", "pupils", 2014, value)])
        assert history(site, "Area 2")[2014] == value


def test_a_value_that_is_held_or_dropped_is_no_zero_in_a_sum(district):
    site = district
    series(site, "drop", "--area", "Area 2", "--period", 2000, "--later")
    assert min(history(site, "All")) == 2001
    series(site, "merge", "--area", "Area 0", "--to", "Area 1", "--later")
    site.ingest([("Area 0", "pupils", 2014, 12800), *NEXT[1:]], code=3)
    assert max(history(site, "Area 1")) == 2013


def test_a_retired_series_last_value_counts_while_its_total_waits_for_another(district):
    district.ingest(NEXT[1:])
    series(district, "retire", "--area", "Area 2")
    assert district.next_values()["All"] == LAST["Area 0"] + NEW["Area 1"] + NEW["Area 2"]
    assert (
        "is retired" in series(district, "merge", "--area", "Area 0", "--to", "Area 2", code=2).err
    )


def test_a_merged_series_that_lacks_a_late_member_alerts(district, webhook):
    series(district, "merge", "--area", "Area 0", "--to", "Area 1", "--later")
    district.ingest(NEXT[1:])
    district.ingest(NEXT[:1])
    assert webhook.titles() == ["forecasting d, warning: series", "forecasting d, cleared: series"]


def test_rates_are_not_added_and_a_merger_across_regions_needs_its_place(district):
    site = district
    site.ingest(panel(2, variable="pass rate"))
    regions = {"All": ["North", "South"], "North": ["Area 0"], "South": ["Area 1", "Area 2"]}
    site.settings(**DISTRICT | {"hierarchy": {"areas": regions}})
    across = series(site, "merge", "--area", "Area 0", "--area", "Area 1", "--to", "New", code=2)
    assert "one place in the hierarchy" in across.err
    assert "pass rate" in series(site, "merge", "--area", "Area 0", "--to", "Area 1").out
    observed = site.observed()
    assert observed["Area 1", "pass rate", 2013] == LAST["Area 1"]
    assert (
        observed["South", "pupils", 2013] == observed["All", "pupils", 2013] == sum(LAST.values())
    )


def test_a_dropped_value_stays_out_until_it_is_corrected_or_restored(district):
    site = district
    series(site, "drop", "--area", "Area 0", "--period", 2013, "--later")
    assert "1 value was passed over as dropped" in site.ingest([*panel(), NEXT[1]]).out
    assert 2013 not in history(site, "Area 0")
    series(site, "restore", "--area", "Area 0", "--period", 2013, "--later")
    assert history(site, "Area 0")[2013] == LAST["Area 0"]
    series(site, "drop", "--area", "Area 0", "--period", 2013, "--later")
    site.ingest([("Area 0", "pupils", 2013, 1266)])
    assert history(site, "Area 0")[2013] == 1266


def test_a_dropped_series_is_gone_from_its_total_s_history_too(district):
    site, before = district, district.observed()
    series(site, "drop", "--area", "Area 2", "--later")
    site.ingest(NEXT[2:])
    assert history(site, "Area 2") == {}
    assert history(site, "All")[2013] == LAST["Area 0"] + LAST["Area 1"]
    series(site, "restore", "--area", "Area 2", "--later")
    assert site.observed() == before


def test_what_cannot_be_done_is_refused_with_the_reason(district):
    before = district.observed()
    for said, *command in [
        ("--area, --variable or both", "retire"),
        ("such as: Area 1", "retire", "--area", "Arae 1"),
        ("follow their parts", "drop", "--area", "All"),
        ("no delivered value for 1999", "drop", "--area", "Area 0", "--period", 1999),
        ("is monthly", "drop", "--area", "Area 0", "--period", "2013-05"),
        ("is not retired", "restore", "--area", "Area 0"),
        ("is a total", "merge", "--area", "Area 0", "--to", "All"),
        ("is a total", "rename", "--area", "Area 0", "--to", "All"),
        ("nothing to merge", "merge", "--area", "Area 0", "--to", "AREA 0"),
        ("hierarchy.rates", "rename", "--variable", "pupils", "--to", "pupils per school"),
        ("1 to 250", "rename", "--area", "Area 0", "--to", " "),
    ]:
        assert said in series(district, *command, code=2).err, command
    assert district.observed() == before and district.decisions() == []


SETTINGS = """\
# Ours.
datasets:
  d:  # the schools
    horizon: 1
    model: naive
    hierarchy: {areas: {All: [Area 0, Area 1, Area 2]}}
    source:
      settle_seconds: 0

  # Not yet in use.
  other: {horizon: 2}
alerts:
  - {name: planners, url_env: FORECASTING_ALERT_URL, datasets: [other, d]}
"""


def test_a_dataset_is_renamed_with_its_settings_inbox_and_report(district):
    site, path, before = district, district.home / "forecasting.yml", district.forecasts()
    path.write_text(SETTINGS)
    site.write(NEXT, "inbox/d/next.csv")
    site.run("report", "-d", "d")
    site.run("dataset", "rename", "d", "2024", "--by", "ops")
    assert path.read_text() == SETTINGS.replace("  d:", "  '2024':").replace(", d]", ", '2024']")
    assert site.forecasts("2024") == before
    assert [folder.name for folder in site.home.glob("reports/data/*/")] == ["2024"]
    site.write(panel(years=[2014]), "inbox/d/by the old name.csv")
    site.run("run")
    assert [line.split()[0] for line in site.run("dataset", "list").out.splitlines()[1:]] == [
        "2024",
        "other",
    ]
    assert site.forecasts("2024")[0][3] == sum(NEW.values())
    assert "already" in site.run("dataset", "rename", "2024", "2024", code=2).err
    assert site.decisions() == [("dataset rename", "ops", None)]


def test_a_dataset_is_deleted_after_asking_and_its_values_are_kept(district, monkeypatch):
    site, path, before = district, district.home / "forecasting.yml", district.observed()
    path.write_text(SETTINGS)
    site.run("ingest", site.write(panel(1), "other.csv"))
    for answer, code in (("", 2), ("n\n", 2), ("y\n", 0)):
        assert site.forecasts() != []
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        assert "4 series, 56 observations" in site.run("dataset", "delete", "d", code=code).out
    assert path.read_text().startswith("# Ours.\ndatasets:\n\n  # Not yet in use.\n  other:")
    site.run("run")
    for view in site.column("SELECT name FROM forecasting.reporting_views"):
        left = site.value(f"SELECT count(*) FROM reporting.{view} WHERE dataset = 'd'")
        assert left == (view == "decisions")
    assert site.value("SELECT count(*) FROM forecasting.observations") == 14

    site.run("dataset", "delete", "other", "--yes")
    (kept,) = site.home.glob("deleted/d-*")
    path.write_text((kept / "forecasting.yml").read_text())
    site.run("run", kept / "observations.csv", "-d", "d")
    assert site.observed() == before
