"""Starts a real Superset, and works its dashboard in a browser."""

import json
import os
import re
import secrets
import signal
import socket
import subprocess
from contextlib import contextmanager
from urllib.parse import unquote

import yaml
from playwright.sync_api import expect, sync_playwright

from tests.service.support import ROOT, wait_for

PROGRAMS = ROOT / ".venv-superset" / "bin"
CHARTS = {
    file.stem: yaml.safe_load(file.read_bytes())
    for file in sorted((ROOT / "bi" / "superset" / "charts").glob("*.yaml"))
}
FORECAST_CHARTS = ("history_and_forecast", "forecast_values", "years", "chosen_status")
PATIENCE_MS = 240_000

SET_UP_AND_SERVE = """
superset db upgrade
printf '%s\\n' "$PASSWORD" "$PASSWORD" | superset fab create-admin \\
    --username admin --firstname A --lastname B --email admin@example.org
superset init
exec gunicorn --bind fd://{socket} --threads 4 --timeout 300 'superset.app:create_app()'
"""
# A legend is painted, so its words are caught on their way to the canvas.
NOTE_PAINTED_TEXT = """{
    const paint = CanvasRenderingContext2D.prototype.fillText;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        (this.canvas.painted ??= []).push(text);
        return paint.call(this, text, ...place);
    };
}"""


class Secret(str):
    def __repr__(self):
        return "<secret>"  # pytest prints the arguments of a failing test


class Superset:
    """Sets itself up in the background, while the demo runs."""

    def __init__(self, home):
        self.password = Secret(secrets.token_hex(16))
        self._log = home / "log"
        with self._log.open("w") as log, socket.create_server(("127.0.0.1", 0)) as listener:
            self.address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            self._process = subprocess.Popen(
                ["sh", "-ec", SET_UP_AND_SERVE.format(socket=listener.fileno())],
                cwd=home,
                env={
                    "PATH": f"{PROGRAMS}{os.pathsep}{os.defpath}",
                    "HOME": str(home),
                    "SUPERSET_HOME": str(home),
                    "SUPERSET_SECRET_KEY": secrets.token_hex(32),
                    "PASSWORD": self.password,
                },
                pass_fds=[listener.fileno()],
                stdout=log,
                stderr=log,
                start_new_session=True,  # with no terminal, the password is read from the pipe
            )

    def wait(self):
        def serving():
            assert self._process.poll() is None, f"Superset has ended: see {self._log}"
            return "Booting worker" in self._log.read_text()

        wait_for(serving, "Superset", seconds=900)

    def stop(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGTERM)
            self._process.wait()


@contextmanager
def logged_in(chromium, address, password):
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        # Superset's pages ask for a tracking pixel.
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=flags, chromium_sandbox=os.geteuid() != 0
        )
        # Tall enough for every chart: Superset draws only those in view.
        context = browser.new_context(base_url=address, viewport={"width": 1500, "height": 5000})
        context.add_init_script(NOTE_PAINTED_TEXT)
        context.set_default_timeout(PATIENCE_MS)
        form = context.request.get("/login/").text()
        token = re.search(r'id="csrf_token"\s+value="([^"]+)"', form)[1]
        login = {"username": "admin", "password": password, "csrf_token": token}
        context.request.post("/login/", form=login)
        assert context.request.get("/api/v1/me/").ok
        yield context
        browser.close()


def post(context, path, **options):
    token = context.request.get("/api/v1/security/csrf_token/").json()["result"]
    headers = {"X-CSRFToken": token, "Accept": "application/json"}
    return context.request.post(path, headers=headers, **options)


def import_bundle(context, bundle, password=None):
    form = {
        "formData": {
            "name": bundle.name,
            "mimeType": "application/zip",
            "buffer": bundle.read_bytes(),
        },
        "passwords": json.dumps({"databases/Forecasting.yaml": password} if password else {}),
    }
    return post(context, "/api/v1/dashboard/import/", multipart=form)


class Dashboard:
    def __init__(self, context):
        listed = context.request.get("/api/v1/dashboard/forecasts/charts").json()["result"]
        ids = {chart["slice_name"]: chart["id"] for chart in listed}
        self.ids = {name: ids[chart["slice_name"]] for name, chart in CHARTS.items()}
        self.errors = []
        self._responses = []
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(error.message))
        self.page.on("response", lambda response: self._responses.append(response))
        self.page.goto("/superset/dashboard/forecasts/")

    def chart(self, name):
        return self.page.locator(f"#chart-id-{self.ids[name]}")

    def responses(self, name):
        mark = f'"slice_id":{self.ids[name]}}}'
        return [
            response
            for response in self._responses
            if "/api/v1/chart/data" in response.url and mark in unquote(response.url)
        ]

    def response(self, name, after=0):
        def arrived():
            self.page.wait_for_timeout(100)  # lets Playwright deliver events
            return self.responses(name)[after:]

        return wait_for(arrived, f"the data of {name}")[-1]

    def choose(self, label, value):
        """A filter's box is labelled by its column, and not by the name above it."""
        self.page.get_by_role("combobox", name=label).click(force=True, timeout=60_000)
        self.page.locator(".ant-select-item-option:visible").get_by_text(value, exact=True).click()

    def apply(self, series, charts=FORECAST_CHARTS, sums=("variable", "area")):
        """Once the filters show the series. Returns the new responses of the charts."""
        page_length = re.compile(r"^\d+$")
        chosen = self.page.locator(".ant-select-selection-item", has_not_text=page_length)
        expect(chosen).to_have_text([*series, *sums], timeout=PATIENCE_MS)
        seen = {name: len(self.responses(name)) for name in charts}
        self.page.get_by_role("button", name="Apply filters").click()
        return {name: self.response(name, after=count) for name, count in seen.items()}
