import email
import email.policy
import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller

from forecasting.store.embedded import free_port
from tests.service.support import Site


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    """A developer's own database or alert channel must never be reached from a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("FORECASTING_", "AIRFLOW")):
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def new_site(tmp_path_factory, new_database):
    return lambda: Site(tmp_path_factory.mktemp("home"), new_database())


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def embedded_site(open_folder):
    site = Site(open_folder())
    yield site
    site.run("db", "stop")


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.url = f"mailto://127.0.0.1:{self.port}?from=forecasts@example.org&to=ops@example.org"
        self.messages = []

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"


@pytest.fixture
def mailbox():
    box = Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=box.port, ready_timeout=60)
    server.start()
    yield box
    server.stop()


class Webhook:
    def __init__(self):
        self.port = free_port()
        self.url = f"json://hook:s3cret-word@127.0.0.1:{self.port}/s3cret-path"
        self.messages = []
        self._server = None

    def start(self):
        messages = self.messages

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


@pytest.fixture
def webhook():
    hook = Webhook()
    hook.start()
    yield hook
    hook.stop()
