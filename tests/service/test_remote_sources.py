"""Inboxes in S3 and on SFTP servers, and publishers' addresses."""

import socket
import threading
import time
import uuid

import pytest

from forecasting.sources.places.s3 import S3Folder
from tests.service import servers
from tests.service.servers import SECRET
from tests.service.support import DISTRICT, holding_writes, later, panel, wait_for

NEXT = panel(years=[2014])


def as_csv(rows):
    return "".join(
        f"{a},{v},{p},{x}\n" for a, v, p, x in [("area", "variable", "period", "value"), *rows]
    ).encode()


def of_2014(site):
    return {a: x for (a, _, year), x in site.observed().items() if year == 2014 and a != "All"}


def folders(place):
    return sorted(name.partition("/")[0] for name in place.files())


def assert_keeps_the_secret(site, webhook, *said):
    tables = [site.run("export", view).out for view in ("alerts", "batches", "runs")]
    assert not any(SECRET in text for text in (*said, *tables, webhook.text()))


@pytest.fixture(scope="module")
def s3_port():
    with servers.s3_server() as port:
        yield port


@pytest.fixture
def s3(district, s3_port):
    return use(district, servers.Bucket(s3_port, uuid.uuid4().hex))


@pytest.fixture
def sftp(district, tmp_path):
    with servers.sftp_server(tmp_path) as place:
        yield use(district, place)


@pytest.fixture(params=["s3", "sftp"])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def publisher(district):
    with servers.web_server() as server:
        district.environment |= {"ADDRESS": f"{server.url}/{SECRET}?key={SECRET}", "no_proxy": "*"}
        configure(district, url_env="ADDRESS")
        yield server


def use(site, place):
    site.environment |= place.environment
    configure(site, **place.source)
    return place


def configure(site, **source):
    site.settings(**DISTRICT | {"source": source})


def test_files_are_archived_or_rejected_and_half_written_ones_left(district, place, webhook):
    site = district
    configure(site, **place.source, max_megabytes=0.001)
    files = {"good é.csv": as_csv(NEXT), "bad.csv": b"no table", "huge.csv": as_csv(panel())}
    for name, content in files.items():
        place.put(name, content)
    place.die_while_putting("cut.csv", as_csv([("Area 0", "pupils", 2014, 12)]))
    site.run("ingest", "-d", "d", code=3)
    assert of_2014(site) == {row[0]: row[3] for row in NEXT}
    assert "larger than source.max_megabytes" in webhook.text()
    kept = {
        (name.partition("/")[0], name.partition("_")[2]): body
        for name, body in place.files().items()
    }
    assert kept["archive", "good é.csv"] == files["good é.csv"]
    assert kept["rejected", "huge.csv"] == files["huge.csv"]
    assert kept["rejected", "bad.csv.reason.txt"].startswith(b"bad.csv: ")
    assert "batch" not in site.run("ingest", "-d", "d").out

    place.put("late.csv", as_csv(NEXT))
    with later(days=2):
        assert "late.csv" in site.run("status", code=1).out


def test_a_run_killed_in_mid_delivery_loses_and_repeats_nothing(district, place):
    site = district
    place.put("next.csv", as_csv(NEXT))
    with holding_writes(site, "batch_frames") as blocked:
        process = site.start("ingest", "-d", "d")
        wait_for(blocked, "the file to be staged")
        process.kill()
        process.communicate()
    assert folders(place) == ["processing"]
    site.run("ingest", "-d", "d")
    assert folders(place) == ["archive"] and len(of_2014(site)) == 3
    assert site.value("SELECT count(*) FROM reporting.batches WHERE file = 'next.csv'") == 1


@pytest.mark.parametrize("deletions_before", [0, 1])
def test_in_s3_a_move_that_dies_half_done_is_finished(district, s3, monkeypatch, deletions_before):
    site, sound, calls = district, S3Folder.move, []

    def dies_after_copying(folder, entry, name):
        calls.append(name)
        if len(calls) > deletions_before:
            folder._client.copy_object(**folder._at(name), CopySource=folder._at(entry.name))
            raise OSError("killed")
        sound(folder, entry, name)

    s3.put("next.csv", as_csv(NEXT))
    with monkeypatch.context() as patch:
        patch.setattr(S3Folder, "move", dies_after_copying)
        site.run("ingest", "-d", "d", code=1)
    site.run("ingest", "-d", "d")
    assert folders(s3) == ["archive"] and site.standing_alerts() == []
    assert site.value("SELECT count(*) FROM reporting.batches WHERE file = 'next.csv'") == 1


def test_in_s3_an_upload_over_a_file_that_is_being_taken_is_not_lost(district, s3, monkeypatch):
    sound = S3Folder.move

    def overtaken(folder, entry, name):
        monkeypatch.undo()
        s3.put("next.csv", as_csv([("Area 0", "pupils", 2014, 1301)]))
        sound(folder, entry, name)

    s3.put("next.csv", as_csv([("Area 0", "pupils", 2014, 1300)]))
    monkeypatch.setattr(S3Folder, "move", overtaken)
    for _ in range(2):
        district.run("ingest", "-d", "d")
    assert of_2014(district) == {"Area 0": 1301}


def test_on_sftp_a_file_that_still_grows_is_left(district, sftp):
    configure(district, **sftp.source | {"settle_seconds": 0.5})
    done = threading.Event()

    def keep_writing():
        with (sftp.folder / "next.csv").open("wb", buffering=0) as file:
            file.write(as_csv(NEXT))
            while not done.wait(0.02):
                file.write(b"\n")

    writer = threading.Thread(target=keep_writing)
    writer.start()
    try:
        district.run("ingest", "-d", "d")
    finally:
        done.set()
        writer.join()
    assert folders(sftp) == ["next.csv"] and of_2014(district) == {}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"SFTP_PASSWORD": f"not the {SECRET}"}, "Authentication failed"),
        ({"SFTP_KNOWN_HOSTS": "/dev/null"}, "The host key of"),
    ],
)
def test_on_sftp_a_wrong_login_or_an_unknown_host_alerts(district, sftp, webhook, change, said):
    district.environment |= change
    output = district.run("run", code=1)
    assert said in webhook.text()
    assert_keeps_the_secret(district, webhook, output.err)


@pytest.mark.parametrize("scheme", ["s3", "sftp"])
def test_an_inbox_that_never_answers_is_given_up(district, s3, webhook, scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        at = f"127.0.0.1:{silent.getsockname()[1]}"
        district.environment |= {"STORE_ENDPOINT_URL": f"http://{at}", "STORE_PASSWORD": SECRET}
        inbox = {"s3": s3.source["inbox"], "sftp": f"sftp://supplier@{at}/in"}[scheme]
        configure(district, inbox=inbox, credentials_env="STORE", timeout_seconds=1)
        district.run("ingest", "-d", "d", code=1)
    assert "did not end within 1 second" in webhook.text()


def test_a_password_in_the_settings_is_refused(district):
    for source in ({"inbox": f"sftp://me:{SECRET}@h/in"}, {"url": f"https://me:{SECRET}@h/a.csv"}):
        configure(district, **source)
        said = district.run("run", code=2).err
        assert "must hold no password" in said and SECRET not in said


def test_an_address_is_fetched_at_each_refresh(district, publisher):
    site = district
    site.environment["OFFICE_TOKEN"] = SECRET
    configure(site, url=f"{publisher.url}/tables/pupils.csv?format=csv", credentials_env="OFFICE")
    publisher.body = as_csv(NEXT[:2])
    assert "pupils.csv: 2 new" in site.run("ingest", "-d", "d").out
    assert "nothing new" in site.run("ingest", "-d", "d").out
    site.run("withdraw", 3, "--reason", "Provisional")
    publisher.body = as_csv(NEXT)
    site.run("ingest", "-d", "d")
    assert list(of_2014(site)) == ["Area 2"]
    assert publisher.logins == [f"Bearer {SECRET}"] * 3


def test_each_way_an_address_fails_has_its_alert_and_stores_nothing(district, publisher, webhook):
    site, whole, outputs = district, as_csv(NEXT), []
    configure(site, url_env="ADDRESS", timeout_seconds=1, max_megabytes=0.001, settle_seconds=0)
    site.write(panel(1, years=[2015]), "inbox/d/beside.csv")
    page = b"\n<!DOCTYPE html><html><title>Down for maintenance</title></html>"
    for said, answer in [
        ("answered 503", {"status": 503}),
        ("a web page titled 'Down for maintenance'", {"body": page}),
        ("more than source.max_megabytes", {"body": as_csv(panel())}),
        ("broke off", {"body": whole[:-3], "owed": 3}),
        ("did not end within 1 second", {"body": whole[:-3], "owed": 3, "stall": True}),
    ]:
        vars(publisher).update({"status": 200, "body": whole, "owed": 0} | answer)
        outputs.append(site.run("ingest", "-d", "d", code=1).err)
        assert said in webhook.messages[-1]["message"]
    site.environment["ADDRESS"] = f"http://127.0.0.1:1/{SECRET}"
    outputs.append(site.run("ingest", "-d", "d", code=1).err)
    assert "Connection refused" in outputs[-1]
    assert of_2014(site) == {} and ("Area 0", "pupils", 2015) in site.observed()
    assert_keeps_the_secret(site, webhook, *outputs)


def test_a_run_killed_in_mid_download_stores_nothing_and_the_next_one_all(district, publisher):
    site, whole = district, as_csv(NEXT)
    publisher.body, publisher.owed, publisher.stall = whole[:-3], 3, True
    process = site.start("ingest", "-d", "d")
    assert publisher.stalled.wait(120)
    time.sleep(0.2)
    process.kill()
    process.communicate()
    assert of_2014(site) == {}
    publisher.body, publisher.owed, publisher.stall = whole, 0, False
    site.run("ingest", "-d", "d")
    assert of_2014(site) == {row[0]: row[3] for row in NEXT}
