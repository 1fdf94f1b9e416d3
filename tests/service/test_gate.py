import json
import random
from collections import Counter
from datetime import date
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from tests.service.support import panel

NEXT = panel(years=[2014])


@pytest.fixture(scope="module")
def _loaded(new_site, migrated):
    site = new_site(migrated)
    site.ingest(panel())
    return site


@pytest.fixture
def loaded(new_site, _loaded):
    return new_site(_loaded)


def held(site, columns="check_name"):
    return site.query(
        f"SELECT {columns} FROM reporting.quarantine WHERE status = 'open' ORDER BY entry_id"
    )


def warned(site):
    latest = "(SELECT max(batch_id) FROM reporting.batches)"
    return site.query(
        f"SELECT check_name, reason FROM reporting.warnings WHERE batch_id = {latest}"
    )


@pytest.mark.parametrize(
    ("row", "check", "said"),
    [
        (("", "pupils", 2014, 1280), "missing_area", "area is empty"),
        (("x" * 5000, "pupils", 2014, 1280), "missing_area", "longer than 250"),
        (("Area 0", "", 2014, 1280), "missing_variable", "variable is empty"),
        (("Area 0", "pupils", "20l4", 1280), "unreadable_period", '"20l4" cannot be read'),
        (("Area 0", "pupils", "2014-Q2", 1280), "other_frequency", "quarterly"),
        (("Area 0", "pupils", 2014, "12o0"), "unreadable_value", '"12o0" is not a number'),
        (("Area 0", "pupils", 2014, "inf"), "infinite_value", "infinite"),
        (("Area 0", "pupils", date.today().year + 1, 1280), "future_period", "not begun"),
        (("Area 0", "pupils", 2014, -5), "minimum", "below the minimum of 0"),
        (("Area 0", "pupils", 2014, 3e6), "maximum", "above the maximum of 2000000"),
        (("Area 0", "pupils", 2014, 1280.5), "whole_number", "not a whole number"),
        (("Area 0", "pupils", 2014, 12800), "unit_slip", "times the last value"),
        (("Area 0", "pupils", 2014, 128), "unit_slip", "times the last value"),
        (("Area 0", "pupils", 2014, 1280000), "unit_slip", "is 1,020 times the last value"),
        (("Area 0", "pupils", 2005, 11000), "unit_slip", "times the last value"),
        (("Area 0", "pupils", 2014, 2180), "implausible", "far outside"),
        (("Area 0", "pupils", 2014, 0), "sudden_zero", "Zero, after"),
    ],
)
def test_a_bad_row_is_held_with_its_line_and_the_rest_is_stored(loaded, row, check, said):
    site = loaded
    site.settings(variables={"Pupils": {"minimum": 0, "maximum": 2e6, "whole_numbers": True}})
    before = site.observed()
    assert "line 3" in site.ingest([NEXT[1], row, NEXT[2]], code=3, name="new.csv").out

    ((found, reason, *place),) = held(site, "check_name, reason, file, line, raw_text")
    assert (found, place) == (check, ["new.csv", 3, ",".join(map(str, row))])
    assert said in reason
    assert site.observed() == {**before, **{good[:3]: good[3] for good in NEXT[1:]}}
    failed = "SELECT passed, rows_failed FROM reporting.data_quality WHERE batch_id = 2"
    assert site.query(f"{failed} AND check_name = %s", check) == [(False, 1)]


def test_conflicting_duplicates_are_both_held_and_equal_ones_count_once(loaded):
    rival = ("area 0", "pupils", 2014, 1291)
    loaded.ingest([*NEXT, rival, NEXT[1]], code=3)
    assert held(loaded, "line, check_name") == [(n, "conflicting_duplicate") for n in (2, 5)]
    counts = "SELECT rows_accepted, rows_unchanged FROM reporting.batches WHERE batch_id = 2"
    assert loaded.query(counts) == [(2, 1)]

    assert (
        "only the right one"
        in loaded.run("quarantine", "release", 1, 2, "--reason", "x", code=2).err
    )
    loaded.run("quarantine", "release", 2, "--reason", "x")
    assert loaded.observed()["Area 0", "pupils", 2014] == 1291
    assert held(loaded) == []


@pytest.mark.parametrize(
    ("rows", "check", "said"),
    [
        ([*NEXT, ("Aera 0", "pupils", 2014, 5)], "new_area", 'Did you mean "Area 0"?'),
        ([*NEXT, ("Area 0", "pupil", 2014, 5)], "new_variable", 'Did you mean "pupils"?'),
        ([("Area 0", "pupils", 2005, 1700)], "large_revision", "1700 replaces"),
        ([("Area 0", "pupils", 2016, 1320)], "gap", "2-period gap"),
        (NEXT[1:], "missing_from_delivery", "no value for this series"),
    ],
)
def test_doubts_that_only_warn(loaded, rows, check, said):
    assert f"warning, {check}" in loaded.ingest(rows).out
    ((found, reason),) = warned(loaded)
    assert found == check and said in reason
    assert all(loaded.observed()[row[:3]] == row[3] for row in rows)


def test_on_a_first_load_doubts_only_warn_and_their_correction_passes(site):
    rows = panel(1)
    slipped = [(*row[:3], row[3] * 10) if row[2] == 2006 else row for row in rows]
    site.ingest(slipped)
    assert "unit_slip" in dict(warned(site))
    site.ingest(rows)
    assert site.observed() == {row[:3]: row[3] for row in rows}


def test_growth_delivered_many_years_at_once_is_no_slip(site):
    rows = [("N", "v", 2000 + n, round(100 * 1.3**n)) for n in range(20)]
    site.ingest(rows[:6])
    site.ingest(rows[6:])
    assert len(site.observed()) == 20


def test_checks_are_set_per_dataset_and_per_variable(site):
    site.ingest([row for name in "abc" for row in panel(1, variable=name)])
    per_variable = {"b": {"checks": {"unit_slip": "fail"}}, "c": {"checks": {"unit_slip": "off"}}}
    checks = {"unit_slip": "warn", "implausible": "off"}
    site.settings(quality={"checks": checks, "variables": per_variable})
    site.ingest([("Area 0", name, 2014, 12800) for name in "abc"], code=3)
    assert held(site, "variable") == [("b",)]
    assert site.column("SELECT variable FROM reporting.warnings") == ["a"]


def test_an_unreadable_value_is_never_stored_even_with_its_check_off(site):
    site.settings(quality={"checks": {"unreadable_value": "off"}})
    site.ingest([*panel(1), ("Area 0", "pupils", 2014, "12o0")])
    assert len(site.observed()) == 14
    assert site.value("SELECT rows_missing FROM reporting.batches") == 1


def test_a_total_that_must_add_up_holds_the_row_that_broke_it(site):
    site.settings(hierarchy={"areas": {"All": ["N", "S"]}}, quality={"checks": {"total": "fail"}})
    years = [(2018, 10, 20, 30), (2019, 11, 21, 33)]
    site.ingest(
        [(a, "v", y[0], v) for y in years for a, v in zip(["N", "S", "All"], y[1:], strict=True)],
        code=3,
    )
    site.ingest([("N", "v", 2018, 12), ("N", "v", 2020, 12), ("S", "v", 2020, 22)], code=3)
    assert held(site, "area, value") == [("All", 33), ("N", 12)]


def test_a_users_own_suite_runs_too(site):
    def suite(*expectations):
        (site.home / "own.json").write_text(
            json.dumps({"name": "own", "expectations": expectations})
        )

    site.settings(quality={"suites": ["own.json"]})
    between = "expect_column_values_to_be_between"
    suite(
        {"type": between, "kwargs": {"column": "value", "max_value": 1400}},
        {"type": between, "kwargs": {"column": "value", "min_value": 1050}, "severity": "warning"},
    )
    rows = panel()
    site.ingest(rows, code=3)
    assert held(site, "value") == [(row[3],) for row in rows if row[3] > 1400] != []
    assert len(warned(site)) == sum(row[3] < 1050 for row in rows) > 0

    suite({"type": "expect_table_row_count_to_be_between", "kwargs": {"min_value": 5}})
    assert "rejected" in site.ingest(NEXT[:2], code=3).out
    suite({"type": between, "kwargs": {"column": "amount", "max_value": 1}})
    assert "own.json" in site.ingest(NEXT[:1], code=2).err
    suite()
    site.run("ingest", "-d", "d")
    assert NEXT[0][:3] in site.observed()


def test_past_the_set_share_the_whole_batch_is_rejected(loaded):
    site, before = loaded, loaded.observed()
    rows = [NEXT[0], *[(*row[:3], row[3] * 1000) for row in NEXT[1:]]]
    assert "2 of its 3 values failed" in site.ingest(rows, code=3).out
    assert site.observed() == before
    assert site.standing_alerts() == ["rejected"]
    site.ingest(NEXT)
    assert site.standing_alerts() == [] and held(site) == []


def test_a_file_with_no_rows_is_rejected(site):
    assert "holds no values" in site.ingest([], code=3).out


@pytest.mark.parametrize(
    "bad",
    [
        ("Area 0", "pupils", 2014, 12800),
        ("Area 0", "pupils", 2014, "12o0"),
        ("Area 0", "pupils", "20l4", NEXT[0][3]),
        ("Area 0", "pupils", 2104, NEXT[0][3]),
        ("", "pupils", 2014, NEXT[0][3]),
    ],
)
def test_a_repeat_raises_nothing_new_and_a_correction_clears_the_entry(loaded, bad):
    site = loaded
    site.ingest([bad, *NEXT[1:]], code=3)
    site.ingest([bad, *NEXT[1:]], code=3)
    site.ingest([*NEXT[1:], bad], code=3)
    assert site.column("SELECT status FROM reporting.quarantine") == ["open"]
    assert site.column("SELECT kind FROM reporting.alerts") == ["quarantined"]
    site.ingest(NEXT[:1])
    assert site.column("SELECT status FROM reporting.quarantine") == ["corrected"]
    assert site.standing_alerts() == []


def test_a_series_with_a_held_value_goes_on_and_says_so(loaded):
    site = loaded
    site.refresh(
        [("Area 0", "pupils", 2014, 12800), *NEXT[1:], ("New", "pupils", 2014, "1o0")], code=3
    )
    assert site.query(
        "SELECT area, status, last_observed FROM reporting.series_status ORDER BY 1"
    ) == [
        ("Area 0", "quarantined", date(2013, 1, 1)),
        ("Area 1", "ok", date(2014, 1, 1)),
        ("Area 2", "ok", date(2014, 1, 1)),
        ("New", "quarantined", None),
    ]
    assert 1200 < site.forecasts()[0][3] < 1400
    state = json.loads(site.run("status", "--json", code=3).out)
    assert (state["status"], state["datasets"][0]["quarantined_rows"]) == ("attention", 2)


def test_release_and_discard_record_who_and_why(loaded):
    site = loaded
    rows = [
        ("Area 0", "pupils", 2014, 12800),
        ("Area 1", "pupils", 2014, "12o0"),
        NEXT[2],
        panel()[0],
    ]
    site.ingest(rows, code=3)
    assert "12o0" in site.run("quarantine", "list").out
    refused = site.run("quarantine", "release", "--batch", 2, "--reason", "x", code=2)
    assert "Entry 2 cannot be stored" in refused.err and len(held(site)) == 2

    site.run("quarantine", "release", 1, "--by", "planning", "--reason", "Districts merged")
    site.run("quarantine", "discard", 2, "--by", "ops", "--reason", "A typing slip")
    decisions = (
        "SELECT status, decided_by, decision_reason FROM reporting.quarantine ORDER BY entry_id"
    )
    expected = [("released", "planning", "Districts merged"), ("discarded", "ops", "A typing slip")]
    assert site.observed()["Area 0", "pupils", 2014] == 12800
    site.ingest(rows[::-1])
    assert site.query(decisions) == expected
    site.run("status")


def test_withdrawing_a_batch_restores_what_the_others_say(site):
    def deliver(values):
        site.ingest([("N", "v", year, value) for year, value in values.items()])

    def stored():
        return {year: value for (_, _, year), value in site.observed().items()}

    deliver({2010: 100, 2011: 110})
    deliver({2011: 111, 2012: 120, 2013: 130, 2014: 140})
    deliver({2013: 130, 2014: 141})
    site.run("withdraw", 2, "--reason", "Wrong file")
    assert stored() == {2010: 100, 2011: 110, 2013: 130, 2014: 141}
    assert (120, None) in site.query("SELECT old_value, new_value FROM reporting.revisions")
    assert "it is withdrawn" in site.run("withdraw", 2, "--reason", "x", code=2).err
    site.run("withdraw", 3, "--reason", "Wrong too")
    assert stored() == {2010: 100, 2011: 110}
    deliver({2013: 130, 2014: 141})
    assert len(stored()) == 4


def test_a_withdrawn_series_leaves_the_forecasts_and_an_emptied_dataset_starts_afresh(site):
    site.refresh(panel(2))
    site.refresh([("Stray", "pupils", 2013, 5)])
    site.run("withdraw", 2, "--reason", "x")
    site.run("run")
    assert {row[0] for row in site.forecasts()} == {"Area 0", "Area 1"}
    site.run("withdraw", 1, "--reason", "x")
    site.refresh([("N", "v", f"2020-0{month}", 5) for month in (1, 2, 3)])
    assert [row[2] for row in site.forecasts()][:2] == [date(2020, 4, 1), date(2020, 5, 1)]


def test_what_is_recalled_of_earlier_files_is_what_the_library_would_say(new_site, _loaded):
    def results(most_rows):
        site, generator = new_site(_loaded), random.Random(0)
        with mock.patch("forecasting.quality.passed._MOST_ROWS", most_rows):
            for year in (2014, 2015, 2017, 2018, 2019):
                rows = panel(areas=3 + (year == 2018), years=[year])
                odd = generator.choice([0, "x", "inf", 99999])
                site.ingest(rows, code=None)
                site.ingest([*rows[:2], (*rows[2][:3], odd)], code=None)
        return site.query(
            """
            SELECT batch_id, check_name, passed, rows_checked, rows_failed, rows_warned, detail
            FROM forecasting.check_results ORDER BY 1, 2
            """
        )

    recalled = results(2000)
    assert len({row[1] for row in recalled if not row[2]}) >= 4
    assert recalled == results(0)


def test_data_docs_are_bounded_in_number_and_show_names_as_text(site):
    site.settings(quality={"keep_data_docs": 2})
    for year in (2011, 2012, 2013):
        site.ingest([*panel(years=[year]), ("<b>$x</b>", "pupils", year, "<i>")], code=3)
    pages = sorted((site.home / "data_docs/d").glob("2*.html"))
    assert [page.stem[-7:] for page in pages] == ["batch-2", "batch-3"]
    page = pages[-1].read_text()
    assert "&lt;b&gt;" in page and "<b>$x" not in page
    assert pages[-1].name in (site.home / "data_docs/d/index.html").read_text()


@pytest.mark.parametrize("seed", range(4))
def test_every_row_read_is_accounted_for(site, seed):
    generator, stored = random.Random(seed), {}
    site.ingest([("A0", "v", 1990, 100)])
    for _ in range(6):
        fault_rate = generator.choice([0, 0.2, 0.8])
        rows = [("A0", "v", 1990, 100)] * 3
        for _ in range(generator.randint(5, 40)):
            row = [
                f"A{generator.randrange(6)}",
                "v",
                generator.randrange(2000, 2012),
                generator.choice([100, 101, 101, ""]),
            ]
            if generator.random() < fault_rate:
                field, fault = generator.choice(
                    [(0, ""), (2, "?x"), (2, 2999), (3, "1x0"), (3, "inf"), (3, 1e5)]
                )
                row[field] = fault
            rows.append(tuple(row))
        stored = site.observed()
        site.ingest(rows, code=None)

        batch = site.query("SELECT row_to_json(b) FROM reporting.batches b ORDER BY batch_id DESC")[
            0
        ][0]
        outcomes = ("accepted", "unchanged", "missing", "quarantined", "rejected")
        assert batch["rows_read"] == len(rows) == sum(batch[f"rows_{name}"] for name in outcomes)
        assert batch["rows_missing"] == Counter(row[3] for row in rows)[""]
        assert batch["rows_accepted"] == len(site.observed().items() - stored.items())


def test_5000_bad_rows_in_a_million_are_all_listed(site):
    index = np.arange(1_000_000)
    bad = np.sort(np.random.default_rng(5).choice(index, 5000, replace=False))
    values = pd.Series(1000 + index % 50).astype(str).mask(np.isin(index, bad), "1o0o")
    frame = pd.DataFrame(
        {"area": index // 50, "variable": "v", "period": 1970 + index % 50, "value": values}
    )
    frame.to_csv(site.home / "big.csv", index=False)
    site.run("ingest", site.home / "big.csv", code=3)
    assert site.column("SELECT line FROM reporting.quarantine ORDER BY 1") == (bad + 2).tolist()
    assert len(site.run("quarantine", "list").out.splitlines()) == 5001
    assert site.value("SELECT count(*) FROM reporting.observations") == 995_000
