"""Years, quantiles, risks and words, from one vintage to the next."""

from tests.service.support import panel

VIEWS = ("forecast_years", "quantiles", "risks")
SETTINGS = {"model": "drift", "horizon": 4, "quantiles": [0.25], "quality": {"keep_data_docs": 0}}


def quarters(count, areas=1):
    return [
        (f"Area {area}", "kwh", f"{2010 + at // 4}-Q{at % 4 + 1}", 100 + 2 * at + at % 2)
        for area in range(areas)
        for at in range(count)
    ]


def read(site):
    return [site.query(f"SELECT * FROM reporting.{view}") for view in (*VIEWS, "models")]


def test_the_views_follow_rollback_pruning_and_deletion(site):
    site.settings(**SETTINGS, thresholds={"kwh": {"above": 145}}, retention={"vintages": 1})
    site.refresh(quarters(20))
    first = read(site)
    assert all(first)
    site.refresh(quarters(22))
    assert site.query("SELECT period::text, periods_observed FROM reporting.forecast_years") == [
        ("2015-01-01", 2)
    ]
    site.run("rollback")
    assert read(site) == first

    site.refresh(quarters(23))
    last = read(site)
    site.run("db", "prune")
    assert read(site) == last
    for table in ("years", "quantiles", "risks"):
        assert site.column(f"SELECT DISTINCT run_id FROM forecasting.{table} ORDER BY 1") == [1, 3]
    site.run("dataset", "delete", "d", "--yes")
    for table in ("years", "quantiles", "risks"):
        assert site.value(f"SELECT count(*) FROM forecasting.{table}") == 0


def test_a_risk_alerts_once_and_clears_when_it_has_passed(site, webhook):
    def threshold(level, within):
        alert = {"chance": 0.6, "within": within}
        site.settings(**SETTINGS, thresholds={"pupils": {"above": level, "alert": alert}})

    site.environment["FORECASTING_ALERT_URL"] = webhook.url
    threshold(1500, 1)  # the largest area is near 1,460, and gains 20 a year
    site.refresh(panel())
    assert site.standing_alerts() == []
    threshold(1500, 4)
    assert "0 fitted" in site.run("run").out
    site.run("run", "--reselect")
    assert len(webhook.messages) == 1
    message = webhook.text()
    assert "Area 2" in message and "Area 1" not in message and "above its threshold" in message
    threshold(2000, 4)
    site.run("run")
    assert site.standing_alerts() == []


def test_thresholds_and_calendars_follow_a_new_name(site):
    site.settings(
        **SETTINGS,
        thresholds={"kwh": {"above": {"last": "kwh"}, "areas": ["Area 1"]}},
        calendar={"areas": {"Area 1": "US"}, "effects": ["weekdays"]},
    )
    site.refresh(quarters(24, areas=2))
    site.run("series", "rename", "--area", "Area 1", "--to", "East", "--reason", "New name")
    site.run("series", "rename", "--variable", "kwh", "--to", "load", "--reason", "New name")
    assert site.query("SELECT DISTINCT area, variable FROM reporting.risks") == [("East", "load")]
    calendar = site.value(
        "SELECT settings -> 'calendar' FROM forecasting.runs ORDER BY id DESC LIMIT 1"
    )
    assert calendar["areas"] == {"East": "US"}


def test_the_words_tell_what_changed_and_what_a_planner_set(site):
    def summaries():
        return dict(site.query("SELECT area, summary FROM reporting.models"))

    site.settings(**SETTINGS | {"model": "naive"})
    site.refresh(panel(2))
    assert not any("vintage" in text for text in summaries().values())
    last = {row[0]: row[3] for row in panel(2)}
    site.refresh([("Area 0", "pupils", 2014, 1360), ("Area 1", "pupils", 2014, last["Area 1"])])
    assert "with new data, the forecast for 2017 has gone up from 1,2" in summaries()["Area 0"]
    assert "vintage" not in summaries()["Area 1"]
    site.run("override", "set", "--area", "Area 1", "--period", 2016, "--value", 1, "--reason", "x")
    assert [area for area, text in summaries().items() if "planner has set 1" in text] == ["Area 1"]
