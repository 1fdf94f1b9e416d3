"""Failures that the service sees for itself, and who hears of them."""

import json
import os
import socket
import subprocess
from contextlib import closing

import psutil
import psycopg2
import pytest

from forecasting.alerts import channels
from forecasting.pipeline import refresh
from forecasting.pipeline.intake import validate
from forecasting.scheduling.processes import Processes
from forecasting.system import time_limits
from tests.service.support import DISTRICT, holding_writes, later, panel, problems, wait_for

NEXT = panel(years=[2014])
CORRUPT = b"PK\x03\x04 not a workbook"


def kill_postgres(site):
    pid_file = site.home / "postgres/cluster/data/postmaster.pid"
    lines = pid_file.read_text().splitlines()
    psutil.Process(int(lines[0])).kill()
    return pid_file, lines


@pytest.mark.parametrize("mistake", ["\tx: 1\n", "upkeep: {}\n", "alert: []\n", None])
def test_a_broken_settings_file_alerts_by_the_last_good_routes(district, webhook, mailbox, mistake):
    site, path = district, district.home / "forecasting.yml"
    routes = [{"name": "mail", "url": mailbox.url}]
    site.configure(datasets={"d": DISTRICT}, alerts=routes, upkeep={"prune": None})
    site.run("status")
    good = path.read_text()
    path.write_text(good + mistake if mistake else "")
    for command in (["run"], ["alerts", "check"], ["db", "prune"]):
        site.run(*command, code=2)
    site.run("db", "backup", site.home / "still.dump")
    assert webhook.titles() == ["forecasting, error: configuration"]
    assert "forecasting.yml" in mailbox.messages[0].get_content()

    path.write_text(good)
    site.run("run")
    assert [mail["Subject"] for mail in mailbox.messages][1:] == [
        "forecasting, cleared: configuration"
    ]


def test_a_schedule_that_never_fires_is_refused(district, webhook):
    district.settings(**DISTRICT, schedule={"refresh": "0 2 31 4 *"})
    assert "never comes" in district.run("run", code=2).err
    assert webhook.titles() == ["forecasting, error: configuration"]
    district.settings(**DISTRICT, schedule={"refresh": "0 2 29 2 *"})
    district.run("run")


def test_a_database_that_cannot_be_opened_is_told_of_directly(district, webhook):
    district.query("UPDATE forecasting.alembic_version SET version_num = '9999'")
    district.run("run", code=1)
    district.environment["FORECASTING_DATABASE_URL"] = "s3cret"
    district.run("run", code=2)
    district.run("alerts", "check", code=2)
    first, second = (message["message"] for message in webhook.messages)
    assert "newer than this release" in first and "not a Postgres URL" in second


def test_a_killed_postgres_is_started_again_whatever_its_pid_file_says(embedded_site, webhook):
    site = embedded_site
    site.environment["FORECASTING_ALERT_URL"] = webhook.url
    site.ingest(panel(1))
    owner = (site.home / "postgres/cluster/data").stat().st_uid
    with psutil.Popen(["sleep", "300"], user=owner if os.geteuid() == 0 else None) as bystander:
        try:
            for named in ("its own", "none", "another program"):
                pid_file, lines = kill_postgres(site)
                if named != "its own":
                    text = "\n".join([str(bystander.pid), *lines[1:], ""])
                    pid_file.write_text("" if named == "none" else text)
                    assert "was not running" in site.run("db", "stop").out
                assert "started again" in site.run("alerts", "check").err
                assert len(site.observed()) == 14
            assert bystander.poll() is None
        finally:
            bystander.kill()
    assert webhook.titles() == ["forecasting, warning: restarted"] * 3


def test_a_file_that_waits_too_long_is_noticed(district, webhook):
    site = district
    site.write(NEXT, "inbox/d/next.csv")
    assert problems(site, 0) == []
    with later(hours=25):
        assert "next.csv" in site.run("status", code=1).out
        site.run("alerts", "check")
    site.run("run")
    assert webhook.titles() == ["forecasting d, error: waiting", "forecasting d, cleared: waiting"]


@pytest.mark.parametrize(
    "place",
    ["inbox/d/next.csv.part", "inbox/d/2014/next.csv", "inbox/next.csv", "inbox/a b/next.csv"],
)
def test_a_file_that_no_refresh_will_take_is_noticed(district, webhook, place):
    district.write(NEXT, place)
    with later(hours=25):
        district.run("alerts", "check")
        district.run("status", code=3)
    assert "next.csv" in webhook.text()


def test_the_heartbeat_stops_when_the_service_needs_mending(district, webhook):
    site = district
    site.environment["FORECASTING_HEARTBEAT_URL"] = f"http://127.0.0.1:{webhook.port}/s3cret-id"
    site.run("alerts", "check")
    site.run("run")
    assert webhook.beats == ["/s3cret-id"] * 2
    site.settings(horizon="soon")
    site.run("alerts", "check")
    assert len(webhook.beats) == 2
    site.settings(**DISTRICT)
    site.run("alerts", "check")
    webhook.stop()
    said = site.run("alerts", "check").err
    webhook.start()
    assert len(webhook.beats) == 3
    assert "heartbeat did not go" in said and "s3cret" not in said


def test_a_killed_supervisor_s_programs_are_ended_by_the_next(site):
    folder = site.home / "airflow"
    with psutil.Popen(["sleep", "300"]) as left, psutil.Popen(["sleep", "300"]) as bystander:
        listed = {"scheduler": [left.pid, left.create_time()], "reused id": [bystander.pid, 1.0]}
        folder.mkdir()
        (folder / "processes.json").write_text(json.dumps(listed))
        try:
            processes = Processes(folder, {})
            processes.take_charge()
            assert (left.is_running(), bystander.is_running()) == (False, True)
            processes.stop()
        finally:
            bystander.kill()


def test_the_systemd_unit_is_valid(site, debian_program, tmp_path):
    site.environment["FORECASTING_HOME"] = str(tmp_path / "100% home")
    unit = tmp_path / "forecasting.service"
    unit.write_text(site.run("airflow", "--systemd-unit", "--port", 8090).out)
    checker = debian_program("systemd-analyze", "systemd")
    checked = subprocess.run([checker, "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, unit.name in checked.stderr) == (0, False), checked.stderr
    assert "airflow --port 8090\n" in unit.read_text() and "Restart=always" in unit.read_text()


def test_a_query_that_waits_on_a_lock_is_given_up(district, webhook):
    site = district
    site.query("CREATE TABLE public.meters (area text, year int, kwh int)")
    site.environment["SOURCE"] = site.url
    query = {"url_env": "SOURCE", "sql": "SELECT * FROM public.meters"}
    site.settings(source={"query": query, "timeout_seconds": 1})
    with closing(psycopg2.connect(site.database_url())) as other:
        other.cursor().execute("LOCK public.meters")
        site.run("ingest", "-d", "d", code=1)
        waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'meters'::regclass"
        wait_for(lambda: not site.query(waiting), "the source's server to give up too", 30)
    assert "The query did not end within 1 second" in webhook.text()


def test_a_source_that_never_answers_is_given_up(district, webhook):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        district.environment["SOURCE"] = f"postgresql://127.0.0.1:{port}/x?connect_timeout=600"
        query = {"url_env": "SOURCE", "sql": "SELECT 1"}
        district.settings(source={"query": query, "timeout_seconds": 0.5})
        district.run("ingest", "-d", "d", code=1)
    assert "did not end within" in webhook.text()


@pytest.fixture
def short_minutes(monkeypatch):
    """`task_minutes: 1` then lasts two seconds."""
    monkeypatch.setattr(refresh, "time_limit", lambda seconds: time_limits.time_limit(seconds / 30))


def test_a_wait_in_our_own_database_is_given_up(district, webhook, short_minutes):
    district.settings(**DISTRICT, schedule={"task_minutes": 1})
    with holding_writes(district, "runs"):
        assert "did not end within" in district.run("run", code=1).err
    assert webhook.titles() == ["forecasting d, error: run failed"]
    district.run("run")
    assert district.standing_alerts() == []


def test_a_file_that_never_gives_its_content_is_given_up(district, webhook, short_minutes):
    os.mkfifo(district.home / "own.csv")  # as on a network mount that has gone
    district.settings(**DISTRICT, schedule={"task_minutes": 1}, assumptions="own.csv")
    district.run("run", code=1)
    os.close(os.open(district.home / "own.csv", os.O_WRONLY))
    assert "own.csv did not end within" in webhook.text()


def test_a_channel_that_never_answers_holds_up_no_other(district, webhook, monkeypatch):
    monkeypatch.setattr(channels, "_SEND_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"json://127.0.0.1:{silent.getsockname()[1]}/?rto=600"
        del district.environment["FORECASTING_ALERT_URL"]
        routes = [{"name": "silent", "url": url}, {"name": "hook", "url": webhook.url}]
        district.configure(datasets={"d": {"horizon": 0}}, alerts=routes)
        assert "did not end within" in district.run("alerts", "check").err
    assert webhook.titles() == ["forecasting, error: configuration"]


def test_an_alert_raised_in_a_shell_without_the_route_is_sent_later(district, webhook):
    site = district
    site.run("alerts", "check")
    url = site.environment.pop("FORECASTING_ALERT_URL")
    site.ingest([], code=3, name="empty.csv")
    site.ingest([("Area 0", "pupils", 2014, "1o0"), *NEXT[1:]], code=3)
    site.run("quarantine", "discard", 1, "--reason", "A slip")
    site.environment["FORECASTING_ALERT_URL"] = url
    site.run("alerts", "check")
    site.run("alerts", "check")
    assert webhook.titles() == ["forecasting d, error: rejected, quarantined"]
    assert "Cleared: this no longer holds. data.csv has 1 value in quarantine" in webhook.text()


def many_bad_rows(site):
    rows = [(f"A long name of a school, {n:03}" * 4, "pupils", 2014, "1o0") for n in range(30)]
    site.ingest([*rows, *panel()], code=3)


def test_a_message_is_fitted_to_discord(district, webhook, monkeypatch):
    from apprise.plugins.discord import NotifyDiscord

    monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://127.0.0.1:{webhook.port}")
    district.environment["FORECASTING_ALERT_URL"] = f"discord://{'1' * 18}/{'t' * 64}"
    tries = []
    webhook.refuses = lambda message: tries.append(1) or len(message["content"]) > 2000
    many_bad_rows(district)
    (message,) = webhook.messages
    assert len(tries) == 1
    assert "30 values" in message["content"] and "quarantine list" in message["content"]


def test_a_message_that_a_channel_refuses_blocks_no_other(district, webhook):
    webhook.refuses = lambda message: len(message["message"]) > 2000 or "odd.csv" in str(message)
    district.ingest([], code=3, name="odd.csv")
    many_bad_rows(district)
    assert webhook.titles() == ["forecasting d, warning: quarantined"]
    del district.environment["FORECASTING_ALERT_URL"]
    assert "1 alert could not be sent" in district.run("status", code=1).out


def test_one_supplier_s_good_file_leaves_another_s_rejection_standing(district):
    site = district
    (site.home / "north.xlsx").write_bytes(CORRUPT)
    site.run("ingest", site.home / "north.xlsx", "-d", "d", code=3)
    site.ingest([("Area 1", "pupils", 2014, 99999)], code=3)
    site.ingest(NEXT[2:])  # the same file name, and another area
    assert site.standing_alerts() == ["rejected"] * 2
    site.ingest(NEXT[:1], name="north.csv")
    assert site.standing_alerts() == ["rejected"]
    site.ingest(NEXT[1:2], name="corrected.csv")
    assert site.standing_alerts() == []


def test_a_second_failure_is_told_in_its_own_words(district, webhook):
    site = district
    site.settings(source={"query": {"url_env": "SOURCE", "sql": "SELECT * FROM nowhere"}})
    site.run("ingest", "-d", "d", code=2)
    site.environment["SOURCE"] = site.url
    site.run("ingest", "-d", "d", code=1)
    site.run("ingest", "-d", "d", code=1)
    first, second = (message["message"] for message in webhook.messages)
    assert "SOURCE, which is not set" in first and "nowhere" in second and "Cleared" not in second
    shown = site.run("status", code=1).out
    assert "nowhere" in shown and "not set" not in shown


def test_a_fault_of_ours_in_one_dataset_alerts_and_stops_no_other(district, webhook, monkeypatch):
    site, sound = district, validate.apply_aliases
    (site.home / "inbox/a").mkdir()
    monkeypatch.setattr(
        validate, "apply_aliases", lambda *given: sound(*given) if given[1].name == "d" else 1 / 0
    )
    assert "d: nothing changed" in site.run("run", code=1).out
    assert webhook.titles() == ["forecasting a, error: run failed"]


def test_a_backup_that_fails_alerts(district, webhook):
    district.run("db", "backup", district.home / "unmounted/nightly.dump", code=1)
    (district.home / "unmounted").mkdir()
    district.run("db", "backup", district.home / "unmounted/nightly.dump")
    assert webhook.titles() == [
        "forecasting, error: run failed",
        "forecasting, cleared: run failed",
    ]
