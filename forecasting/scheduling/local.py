"""A whole Airflow on one machine, on loopback, with its metadata beside the service's database."""

import base64
import importlib.util
import json
import os
import secrets
import signal
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection, HTTPException
from typing import Any

from forecasting.errors import ForecastingError, UsageError
from forecasting.pipeline import scheduled
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.service import Service
from forecasting.scheduling.processes import Processes
from forecasting.scheduling.pulse import Pulse
from forecasting.system.resources import bundled
from forecasting.system.secrets_file import new_password, read_secrets, write_secrets

# Not `airflow standalone`: its log servers listen on every interface.
PROGRAMS = {"api-server": [], "dag-processor": [], "scheduler": ["--skip-serve-logs"]}
_HOST = "127.0.0.1"
_START_SECONDS = 300
_WATCH_POOL = "forecasting_watch"
_METADATA_VARIABLE = "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"


class LocalAirflow:
    def __init__(self, service: Service, port: int) -> None:
        if importlib.util.find_spec("airflow") is None:
            raise UsageError(
                "Airflow is not installed. In the checkout, run `make install`, or in an "
                "environment of your own: pip install --constraint constraints.txt '.[airflow]'"
            )
        self._say = service.reporter.say
        self._port = port
        self.home = service.config.home
        self.folder = self.home / "airflow"
        self.address = f"http://{_HOST}:{port}"
        self.logins = logins = self.folder / "logins.json"
        if not logins.exists():
            write_secrets(logins, {"admin": new_password()})
        self.password = read_secrets(logins)["admin"]
        self._slots = int(os.environ.get("AIRFLOW__CORE__PARALLELISM") or 4)
        settings = {
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
            "CORE__DAGS_FOLDER": str(bundled("dags")),
            "CORE__EXECUTION_API_SERVER_URL": f"{self.address}/execution/",
            "CORE__EXECUTOR": "LocalExecutor",
            "CORE__LOAD_EXAMPLES": "False",
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(logins),
            "CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin",
            "API__BASE_URL": self.address,
            "API__HOST": _HOST,
            # Said here, since airflow.cfg would go on naming the original of a copied home.
            "LOGGING__BASE_LOG_FOLDER": str(self.folder / "logs"),
            "LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY": str(
                self.folder / "logs/dag_processor"
            ),
            "DAG_PROCESSOR__PRINT_STATS_INTERVAL": "0",
            **self._keys(),
        }
        environment = {
            **{f"AIRFLOW__{key}": value for key, value in settings.items()},
            **os.environ,
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW__CORE__PARALLELISM": str(self._slots + 1),
            "FORECASTING_WATCH_POOL": _WATCH_POOL,
            "FORECASTING_HOME": str(service.config.home),
        }
        if _METADATA_VARIABLE not in os.environ:
            environment[_METADATA_VARIABLE] = _metadata_url(service)
        self.processes, self.pulse = Processes(self.folder, environment), Pulse(environment)
        for name in service.dataset_names():
            give_inbox(service.config, name)
        zone = environment.get("AIRFLOW__CORE__DEFAULT_TIMEZONE", "UTC")
        self._note_start = lambda: _note_start(service, zone)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and a closed terminal all end it quietly."""
        self.processes.take_charge()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        try:
            self._check_port()
            self._say("Preparing Airflow's database")
            if self.processes.start("db", "migrate").wait(4 * _START_SECONDS) != 0:
                raise self._failure("db")
            self._keep_slot_for_watch()
            self._say(f"Starting Airflow. Its logs are in {self.folder}")
            self.start(PROGRAMS)
            self._note_start()
            yield
        except KeyboardInterrupt:
            pass
        finally:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            with suppress(OSError):  # the terminal may be gone
                self._say("Stopping Airflow")
            self.processes.stop(*reversed(PROGRAMS))  # running tasks report to the web server

    def start(self, names: Iterable[str]) -> None:
        for name in names:
            if name == "scheduler":
                self._wait_for_web_server()  # a task that starts before it answers is lost
            self.processes.start(name, *PROGRAMS[name])
            self.pulse.expect(name)

    def ask(self, path: str) -> Any:
        """The web server's answer, or None if it gives none."""
        connection = HTTPConnection(_HOST, self._port, timeout=5)
        with suppress(OSError, HTTPException, ValueError), closing(connection):
            connection.request("GET", f"/api/v2/{path}")
            if (response := connection.getresponse()).status == 200:
                return json.load(response)
        return None

    def clean_metadata(self, days: int) -> None:
        """In the background. A database that the user has named is theirs to clean."""
        if _METADATA_VARIABLE not in os.environ:
            before = f"{datetime.now(UTC) - timedelta(days=days):%Y-%m-%d %H:%M:%S+00:00}"
            options = ("--yes", "--skip-archive", "--clean-before-timestamp", before)
            self.processes.start("db", "clean", *options)

    def _keep_slot_for_watch(self) -> None:
        slots, path = {"default_pool": self._slots, _WATCH_POOL: 1}, self.folder / "pools.json"
        path.write_text(json.dumps({k: {"slots": n, "description": ""} for k, n in slots.items()}))
        if self.processes.start("pools", "import", str(path)).wait(_START_SECONDS) != 0:
            raise self._failure("pools")

    def _keys(self) -> dict[str, str]:
        path = self.folder / "keys.json"
        if not path.exists():
            keys = {
                "API__SECRET_KEY": new_password(),
                "API_AUTH__JWT_SECRET": secrets.token_hex(64),
                "CORE__FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
            }
            write_secrets(path, keys)
        return read_secrets(path)

    def _check_port(self) -> None:
        try:
            socket.create_server((_HOST, self._port)).close()
        except OSError as error:
            raise UsageError(
                f"Port {self._port}: {os.strerror(error.errno or 0)}. Give another with --port."
            ) from None

    def _wait_for_web_server(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline and not self.processes.has_ended("api-server"):
            if self.ask("version"):
                return
            time.sleep(0.5)
        raise self._failure("api-server")

    def _failure(self, name: str) -> ForecastingError:
        return ForecastingError(f"`airflow {name}` failed. See {self.folder / name}.log")


def _note_start(service: Service, timezone: str) -> None:
    scheduled.note_airflow(service, timezone, has_watched=False)
    service.database.close()


def _metadata_url(service: Service) -> str:
    try:
        url = service.database.sibling(f"{service.database.url.database}_airflow")
    except ForecastingError as error:
        raise UsageError(
            f"Airflow needs a database of its own, which could not be created. {error}. "
            "Name one in AIRFLOW__DATABASE__SQL_ALCHEMY_CONN."
        ) from None
    return url.render_as_string(hide_password=False)
