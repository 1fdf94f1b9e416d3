"""A mail server and a webhook on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from aiosmtpd.controller import Controller

from forecasting.store.server.embedded import free_port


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

    @contextmanager
    def serving(self):
        server = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60)
        server.start()
        try:
            yield self
        finally:
            server.stop()


class Webhook:
    def __init__(self):
        self.port = free_port()
        self.url = f"json://hook:s3cret-word@127.0.0.1:{self.port}/s3cret-path"
        self.messages = []
        self.beats = []
        self.refuses = lambda message: False
        self._server = None

    def titles(self):
        return [message["title"] for message in self.messages]

    def text(self):
        return "\n".join(message["message"] for message in self.messages)

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if not (refused := hook.refuses(message)):
                    hook.messages.append(message)
                self.send_response(400 if refused else 200)
                self.end_headers()

            def do_GET(self):
                hook.beats.append(self.path)
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
