from tests.service.support import panel

QUIET = {"model": "naive", "hierarchy": {"areas": {"All": ["Area 0", "Area 1", "Area 2"]}}}
LISTED = "SELECT area, rank, kind FROM reporting.attention ORDER BY rank"


def test_a_forecast_that_moved_far_is_listed_until_it_settles_and_its_total_is_not(site):
    site.settings(**QUIET)
    site.refresh([*panel(), ("Tiny", "pupils", 2013, 0)])
    assert site.query(LISTED) == []
    assert "to look at" not in site.run("run", "--dataset", "d").out

    revised = [(*row[:3], round(row[3] * 1.3)) for row in panel() if row[0] == "Area 1"]
    site.settings(**QUIET, quality={"surprise_limit": 1000, "revision_limit": 1000})
    output = site.refresh([*revised, ("Tiny", "pupils", 2014, 0.0018)])
    assert site.query(LISTED) == [("Area 1", 1, "moved")]
    assert "1 forecast to look at" in output.out
    before, now = panel()[27][3], revised[-1][3]
    assert (
        f"from {round(before, -2):,} to {round(now, -2):,}" in site.run("export", "attention").out
    )

    site.refresh([("Area 0", "pupils", 2014, 1285)])
    assert site.query(LISTED) == []


def test_an_override_answers_a_doubt(site):
    site.settings(quality={"surprise_limit": 1000})
    site.refresh([*panel(1), ("Area 0", "pupils", 2014, 900)])
    assert site.query(LISTED) == [("Area 0", 1, "doubtful_reading")]
    site.run(
        "override", "set", "--area", "Area 0", "--period", 2015, "--value", 950, "--reason", "r"
    )
    assert site.query(LISTED) == []
