"""The app's JSON routes: who may use them, what guards them, and that each is done once."""

import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import requests
import yaml

from tests.service.openid import CLAIMS
from tests.service.support import DISTRICT, panel
from tests.service.web import App, Client, sign_in_block

pytestmark = pytest.mark.xdist_group("routes")
ROLES = ("viewer", "planner", "approver")
FOR_APPROVERS = ("/plans/approve", "/proposals/approve")


@pytest.fixture(scope="module")
def team(new_site, _district, provider):
    site = new_site(_district)
    roles = {role: [role] for role in ROLES} | {"planner": ["Planner", "group:Planning"]}
    other = {"model": "naive", "roles": {"approver": ["outsider"]}}
    site.configure(
        datasets={"d": DISTRICT | {"roles": roles}, "e": other}, web=sign_in_block(site, provider)
    )
    site.run("run", site.write(panel()), "-d", "e")
    site.ingest([*panel(years=[2014])[1:], ("Area 0", "pupils", 2014, 1e6)], code=3)
    with App(site) as app:
        yield app


@pytest.fixture
def alone(district):
    with App(district) as app:
        yield app


def test_every_route_is_open_to_its_roles_and_to_nobody_else(team):
    people = {name: team.client(name) for name in (*ROLES, "outsider")}
    paths = people["viewer"].get("/api/openapi.json").json()["paths"]
    routes = [(method.upper(), path) for path, own in paths.items() for method in own]
    assert len(routes) > 35 and all(path.startswith("/api/") for _, path in routes)
    for method, path in [*routes, ("GET", "/api/openapi.json")]:
        url = re.sub(r"{\w+}", "999", path.replace("{dataset}", "d"))
        assert Client(team.url).request(method, url, json={}).status_code == 401, path
        if "{dataset}" in path:
            needed = 2 if path.endswith(FOR_APPROVERS) else int(method != "GET")
            statuses = [own.request(method, url, json=[]).status_code for own in people.values()]
            assert statuses[:needed] == [403] * needed and statuses[3] == 404, path
            assert set(statuses[needed:3]) <= {200, 400, 404, 422}, (path, statuses)
    assert [own["name"] for own in people["outsider"].get("/api/datasets").json()] == ["e"]
    assert people["approver"].post("new/uploads?name=a.csv", data=b"x").status_code == 404
    people["planner"].settled("d")


def test_an_id_of_another_dataset_gives_nothing(team):
    outsider, series = team.client("outsider"), team.client("viewer").series()["Area 0"]
    team.client("planner").act("d/plans", name="Theirs")
    decision = team.site.value("SELECT max(decision_id) FROM reporting.decisions")
    upload = team.client("planner").post("d/uploads?name=a.csv", data=b"x").json()["upload"]
    assert outsider.get(f"e/series/{series}").status_code == 404
    assert outsider.get(f"e/figures?series={series}").json() == {}
    figures = [{"period": "2014", "value": 1}]
    outsider.act(f"e/series/{series}/overrides", 400, figures=figures, reason="x")
    outsider.act(f"e/series/{series}/marks", 400, kind="outlier", period="2010")
    outsider.act("e/held", 400, action="discard", ids=[1], reason="x")
    outsider.act(f"e/history/{decision}/undo", 400)
    outsider.act(f"e/uploads/{upload}/reading", 404)
    assert team.site.column("SELECT status FROM reporting.quarantine") == ["open"]


def test_a_group_gives_a_role_and_a_doubtful_identity_gives_none(team):
    staff = team.client("staff")
    assert staff.get("d/about").json()["role"] == "planner"
    assert "Only an approver" in staff.act("d/settings", 400, "PATCH", approval=True)["detail"]
    staff.act("d/settings", 422, "PATCH", roles={"approver": ["s@example.org"]})
    for person in CLAIMS.keys() - {"staff"}:
        with pytest.raises(requests.HTTPError, match="401"):
            team.client(person)
    assert "token" not in team.address
    assert Client(team.url).get("/signed-in?code=x&state=y").status_code == 401


def test_a_token_acts_as_its_owner_until_it_is_revoked(team):
    planner, script = team.client("planner"), Client(team.url)
    token = planner.act("/api/me/tokens", label="Nightly")["token"]
    script.headers["Authorization"] = f"Bearer {token}"
    script.act("d/plans", name="By script")
    assert team.site.decisions()[-1][:2] == ("plan save", "planner")
    script.act("/api/me/tokens", 403, label="Another")
    assert token not in str(team.site.query("SELECT * FROM forecasting.sign_ins"))
    (own,) = planner.get("/api/me").json()["tokens"]
    team.client("viewer").act(f"/api/me/tokens/{own['id']}", 404, "DELETE")
    planner.act(f"/api/me/tokens/{own['id']}", method="DELETE")
    planner.act("/api/me/sign-out")
    assert [own.get("d/about").status_code for own in (script, planner)] == [401, 401]
    planner = team.client("planner")
    team.site.run("serve", "--sign-out", "Planner")
    assert planner.get("d/about").status_code == 401


def test_other_sites_and_hosts_are_refused(team):
    planner = team.client("planner")
    for headers in (
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert planner.post("d/plans", json={"name": "x"}, headers=headers).status_code == 403
    for path in ("/app.html", "d/about"):
        assert planner.get(path, headers={"Host": "forecasts.example.org"}).status_code == 400
    assert "frame-ancestors 'none'" in planner.get("/app.html").headers["Content-Security-Policy"]


def test_it_listens_on_loopback_and_only_its_address_signs_in(alone):
    listening = [
        own.laddr for own in psutil.Process(alone.process.pid).net_connections() if not own.raddr
    ]
    assert listening == [("127.0.0.1", alone.port)]
    guess = Client(alone.url)
    guess.get("/?token=é")
    assert guess.get("/api/datasets").status_code == 401
    assert [own["name"] for own in alone.client().get("/api/datasets").json()] == ["d"]
    assert "cannot be used" in alone.site.run("serve", "--port", alone.port, code=2).err


def test_a_large_upload_is_refused_before_it_is_stored(alone):
    alone.site.settings(**DISTRICT | {"source": {"max_megabytes": 0.01}})
    client, folder = alone.client(), alone.site.home / "web/uploads"
    head = f"Host: 127.0.0.1\r\nAuthorization: Bearer {alone.address.partition('=')[2]}"
    with socket.create_connection(("127.0.0.1", alone.port)) as wire:  # which never sends the body
        wire.sendall(f"POST /api/datasets/d/uploads?name=a HTTP/1.1\r\n{head}\r\n".encode())
        wire.sendall(b"Content-Length: 5000000000\r\n\r\n")
        assert b" 413 " in wire.recv(100)
    assert client.post("d/uploads?name=a", data=iter([b"x" * 9000] * 2)).status_code == 413
    assert not list(folder.glob("*/*"))
    assert client.post("d/plans", json={"name": "x" * 1_100_000}).status_code == 413
    client.post("d/uploads", params={"name": "../../../x.csv"}, data=b"x").raise_for_status()
    assert [path.name for path in folder.glob("d/*/*")] == ["_.._.._x.csv"]


def test_a_repeated_request_is_done_once_and_a_second_editor_is_told(alone):
    site, client = alone.site, alone.client()
    ids = client.series()
    path = f"d/series/{ids['Area 0']}/overrides"
    body = {"figures": [{"period": "2014", "value": 1500, "seen": ""}], "reason": "Estate"}
    with ThreadPoolExecutor() as pool:
        sent = [
            pool.submit(client.post, path, json=body, headers={"Idempotency-Key": "k"})
            for _ in range(3)
        ]
    assert len({own.result().text for own in sent}) == 1 and len(site.decisions()) == 1
    assert "has put 1,500 (Estate) for 2014" in client.act(path, 409, **body)["detail"]
    alone.restart()  # the run goes on
    assert client.settled("d")["status"] == "done" and site.next_values()["Area 0"] == 1500

    total = {"figures": [{"period": "2014", "value": 1000}], "reason": "Less than a part"}
    assert (
        "could not hold" in client.act(f"d/series/{ids['All']}/overrides", 400, **total)["detail"]
    )
    total["figures"] = [{"period": "2014", "percent": 20}]
    preview = client.act(f"d/series/{ids['All']}/overrides/preview", **total)
    client.act(f"d/series/{ids['All']}/overrides", **total)
    foreseen = {row["area"]: row["new"] for row in preview["own"] + preview["followers"]}
    assert site.next_values() == pytest.approx(foreseen | {"Area 0": 1500})


def test_an_override_that_may_be_a_slip_is_doubted(alone):
    site, client = alone.site, alone.client()
    path = f"d/series/{client.series()['Area 0']}/overrides/preview"

    def doubts(**figure):
        return client.act(path, figures=[{"period": "2014", **figure}])["doubts"]

    assert doubts(value=-20) == ["-20 for 2014 is negative, which this series has never been."]
    far = "for 2014 is far outside the 95% band of the forecast, 1,2"
    assert doubts(value=6)[0].startswith(f"6 {far}")
    assert doubts(value=13000)[0].startswith(f"13,000 {far}")
    assert doubts(percent=10) == doubts() == []
    typed = "--area", "Area 0", "--period", 2014, "--value", 6, "--reason", "x", "--later"
    assert f"Note: 6 {far}" in site.run("override", "set", *typed).out


def test_each_kind_of_decision_can_be_undone_once(alone):
    site, client = alone.site, alone.client()

    def state():
        views = (
            "observations",
            "plans",
            "quarantine WHERE status = 'open'",
            "overrides WHERE status = 'active'",
        )
        counts = [site.value(f"SELECT count(*) FROM reporting.{view}") for view in views]
        return (
            counts,
            site.next_values(),
            yaml.safe_load((site.home / "forecasting.yml").read_text()),
        )

    def undo(before):
        assert state() != before
        latest = client.get("d/history").json()[0]["id"]
        client.act(f"d/history/{latest}/undo")
        assert state() == before
        client.act(f"d/history/{latest}/undo", 409)

    site.refresh([*panel(years=[2014])[1:], ("Area 0", "pupils", 2014, "n.a.?")], code=3)
    series, before = f"d/series/{client.series()['Area 1']}", state()
    upload = client.post("d/uploads?name=a.csv", data=site.write(panel(years=[2015])).read_bytes())
    for path, body in {
        f"d/uploads/{upload.json()['upload']}/load": {},
        "d/held": {"action": "release", "ids": [1], "values": {1: 1290}, "reason": "Phoned"},
        f"{series}/overrides": {"figures": [{"period": "2015", "value": 9}], "reason": "x"},
        f"{series}/scenarios": {"name": "NO", "change": {"times": 0.9}},
        "d/plans": {"name": "A/B"},
    }.items():
        client.act(path, **body)
        undo(before)


def test_settings_pass_the_check_keep_their_comments_and_can_be_read_only(alone):
    site, client, path = alone.site, alone.client(), alone.site.home / "forecasting.yml"
    path.write_text(
        text := "# Ours\ndatasets:\n  d:\n    model: naive  # quick\n    horizon: 1 # short\n"
    )
    assert "horizon" in client.act("d/settings", 400, "PATCH", horizon=0)["detail"]
    assert "Did you mean IQ" in client.act("d/settings", 400, "PATCH", country="Iraqq")["detail"]
    client.act("d/settings", method="PATCH", horizon=2, totals_by="area")
    assert path.read_text() == text.replace("1 #", "2 #") + "    hierarchy: {by: area}\n"
    assert len(site.forecasts()) == 8
    site.run("config", "check")
    path.write_text(text + "web: {read_only_settings: true}\n")
    assert "read-only" in client.act("d/settings", 400, "PATCH", horizon=3)["detail"]


def test_its_unit_is_valid(site, debian_program, tmp_path):
    (unit := tmp_path / "web.service").write_text(site.run("serve", "--systemd-unit").out)
    check = [debian_program("systemd-analyze", "systemd"), "verify", unit]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0 and "web.service" not in done.stderr, done.stderr
