"""The web app in a process of its own, an OpenID provider, and people who sign in to both."""

import re
from urllib.parse import urljoin

import requests

from forecasting.store.server.embedded import free_port
from tests.service.openid import SECRET
from tests.service.support import wait_for


class App:
    def __init__(self, site):
        self.site, self.port, self.process = site, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        self.process = self.site.start("serve", "--port", self.port)
        line = self.process.stdout.readline()
        assert line.startswith("The app is at"), line + self.process.stdout.read()
        self.address = re.search(r"http\S+", line)[0]
        return self

    def __exit__(self, *_):
        self.process.terminate()
        log = self.process.communicate()[0]
        assert "Traceback" not in log and "token=" not in log, log

    def restart(self):
        self.__exit__()
        self.__enter__()

    def client(self, person=None):
        """Signed in at the provider, or else by the address that was printed."""
        client = Client(self.url)
        if person:
            client.post(client.get("/sign-in").url, data={"sub": person}).raise_for_status()
        else:
            client.get(self.address).raise_for_status()
        return client


class Client(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url, self.trust_env = url, False

    def request(self, method, url, **options):
        return super().request(method, urljoin(f"{self.url}/api/datasets/", url), **options)

    def act(self, path, status=200, method="POST", **body):
        """Waits for any run that it starts."""
        answer = self.request(method, path, json=body)
        assert answer.status_code == status, answer.text
        if isinstance(found := answer.json(), dict) and found.get("work"):
            assert self.settled(path.partition("/")[0])["status"] == "done"
        return found

    def settled(self, dataset):
        def ended():
            runs = self.get(f"{dataset}/work").json()
            return all(run["status"] in ("done", "failed") for run in runs) and runs

        return wait_for(ended, "the runs to end")[0]

    def series(self, dataset="d"):
        return {own["area"]: own["id"] for own in self.get(f"{dataset}/overview").json()["series"]}


def sign_in_block(site, provider):
    site.environment["CLIENT_SECRET"] = SECRET
    return {"sign_in": {"issuer": provider, "client_id": "app", "secret_env": "CLIENT_SECRET"}}
