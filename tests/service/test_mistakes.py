import pytest
import typer

from forecasting.cli.main import app
from tests.service.support import panel


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "datasets:\n  d:\n    horizn: 3",
            "datasets.d.horizn: there is no such key. Did you mean horizon?",
        ),
        ("datasets:\n  d:\n    horizon: soon", "datasets.d.horizon: should be a valid integer"),
        ("datasets:\n  d:\n    model: arma", "arima"),
        ("datasets:\n  d:\n    variables: {x: {minimun: 0}}", "Did you mean minimum?"),
        ("datasets:\n  d:\n    quality: {checks: {gaps: warn}}", "no check called gaps. Use gap"),
        ("datasets:\n  d:\n    quality: {checks: {gap: never}}", "'fail', 'warn' or 'off'"),
        ("datasets:\n  d:\n    schedule: {refresh: nightly}", "should be a cron expression"),
        ("datasets:\n  d:\n    hierarchy: {areas: {A: [B], B: [A]}}", "a total is part of itself"),
        ("datasets:\n  d:\n    hierarchy: {areas: {A: [B, C], B: [C]}}", "one of its parts twice"),
        ("datasets:\n  d: 5", "datasets.d must hold settings"),
        ("dataset:\n  d: {}", "Did you mean datasets?"),
        ("defaults: {transform: logs}", "defaults.transform"),
        ("datasets:\n  d: {}\n  d: {}", "line 3: d is set twice"),
        ("- a list", "must hold keys"),
        ("alerts:\n- name: a\n  url: x://s3cret: b: c", "line 3"),
        ("alerts:\n- {name: a, url_env: 'x://s3cret'}", "name of an environment variable"),
        ("alerts:\n- {url: 'x://s3cret'}", "alerts.0.name"),
    ],
)
def test_a_mistake_in_the_configuration_gets_one_message(site, text, said):
    (site.home / "forecasting.yml").write_text(text)
    message = site.refresh(panel(), code=2).err
    assert said in message and "forecasting.yml" in message
    assert len(message.splitlines()) == 1
    assert "s3cret" not in message


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "--horizon", "0"], "--horizon: should be greater than or equal to 1"),
        (["run", "--model", "arima(1,2"], "--model"),
        (["run", "--transform", "cube"], "--transform: should be 'auto', 'none', 'log'"),
        (["run", "absent.csv"], "There is no file absent.csv"),
        (["run", "--dataset", "school"], "Did you mean schools?"),
        (["run", __file__, "--dataset", "../up"], "cannot be a dataset's name"),
        (["export", "forecast"], "Did you mean forecasts?"),
        (["export", "forecasts; DROP TABLE x"], "There is no view"),
        (["export", "forecasts", "--to", "out.pdf"], ".csv, .xlsx or .parquet"),
        (["quarantine", "release", "9", "--reason", "x"], "Entry 9 is not open"),
        (["withdraw", "9", "--reason", "x"], "There is no batch 9"),
        (["alerts", "test"], "FORECASTING_ALERT_URL"),
        (["db", "stop"], "not ours to stop"),
    ],
)
def test_a_mistake_in_the_options_gets_one_message(site, arguments, said):
    site.configure(datasets={"schools": None})
    message = site.run(*arguments, code=2).err
    assert said in message
    assert len(message.splitlines()) == 1


def test_a_broken_dataset_stops_no_other_and_raises_an_alert(site):
    site.ingest(panel())
    site.configure(datasets={"broken": {"horizon": -1}})
    site.run("run", code=2)
    assert len(site.forecasts()) == 30
    assert site.standing_alerts() == ["configuration"]
    site.configure(datasets={"broken": {"horizon": 1}})
    site.run("run")
    assert site.standing_alerts() == []


def test_names_that_yaml_would_turn_into_numbers_stay_names(site):
    (site.home / "forecasting.yml").write_text(
        "datasets:\n  d:\n    variables: {007: {maximum: 5}, NO: {maximum: 5}}\n"
        "    quality: {reject_share: 1, checks: {gap: off}}"
    )
    site.ingest([("N", "007", 2019, 9), ("N", "NO", 2019, 9), ("N", "7", 2019, 9)], code=3)
    assert list(site.observed()) == [("N", "7", 2019)]


def commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*path, name))


def test_every_help_has_an_example(site):
    paths = list(commands())
    assert len(paths) > 20
    assert [path for path in paths if "Example" not in site.run(*path, "--help").out] == []
