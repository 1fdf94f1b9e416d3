"""A whole Airflow on one machine, on loopback, with its metadata beside the service's database."""

import base64
import importlib.util
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException

import psutil

from forecasting.errors import ForecastingError, UsageError
from forecasting.pipeline.service import Service
from forecasting.resources import bundled
from forecasting.secrets_file import new_password, read_secrets, write_secrets

_HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 30


class LocalAirflow:
    def __init__(self, service: Service, port: int) -> None:
        if importlib.util.find_spec("airflow") is None:
            raise UsageError("Airflow is not installed. In the checkout: pip install '.[airflow]'")
        self._say = service.reporter.say
        self._port = port
        self._folder = service.config.home / "airflow"
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self.address = f"http://{_HOST}:{port}"
        logins = self._folder / "logins.json"
        if not logins.exists():
            write_secrets(logins, {"admin": new_password()})
        self.password = read_secrets(logins)["admin"]
        settings = {
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
            "CORE__DAGS_FOLDER": str(bundled("dags")),
            "CORE__EXECUTION_API_SERVER_URL": f"{self.address}/execution/",
            "CORE__EXECUTOR": "LocalExecutor",
            "CORE__LOAD_EXAMPLES": "False",
            "CORE__PARALLELISM": "4",
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(logins),
            "CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin",
            "API__BASE_URL": self.address,
            "API__HOST": _HOST,
            **self._keys(),
        }
        self.environment = {
            **{f"AIRFLOW__{key}": value for key, value in settings.items()},
            **os.environ,
            "AIRFLOW__API__PORT": str(port),
            "AIRFLOW_HOME": str(self._folder),
            "FORECASTING_HOME": str(service.config.home),
        }
        if "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN" not in os.environ:
            self.environment["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"] = _metadata_url(service)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and a closed terminal all end it quietly."""
        self._check_port()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        try:
            self._say("Preparing Airflow's database")
            if self._start(["db", "migrate"]).wait() != 0:
                raise self._failure("db")
            del self._processes["db"]
            self._say(f"Starting Airflow. Its logs are in {self._folder}")
            # Not `airflow standalone`: its log servers listen on every interface.
            self._start(["api-server"])
            self._start(["dag-processor"])
            self._wait_for_web_server()  # a task that starts before it answers is lost
            self._start(["scheduler", "--skip-serve-logs"])
            yield
        except KeyboardInterrupt:
            pass
        finally:
            self._stop()

    def wait(self) -> None:
        while True:
            self._check_alive()
            time.sleep(1)

    def _keys(self) -> dict[str, str]:
        path = self._folder / "keys.json"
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

    def _start(self, arguments: list[str]) -> subprocess.Popen[bytes]:
        with (self._folder / f"{arguments[0]}.log").open("wb") as log:
            self._processes[arguments[0]] = subprocess.Popen(
                [sys.executable, "-m", "airflow", *arguments],
                env=self.environment,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
            )
        return self._processes[arguments[0]]

    def _wait_for_web_server(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:
            self._check_alive()
            connection = HTTPConnection(_HOST, self._port, timeout=5)
            with suppress(OSError, HTTPException):
                connection.request("GET", "/api/v2/version")
                if connection.getresponse().status == 200:
                    return
            connection.close()
            time.sleep(0.5)
        raise self._failure("api-server")

    def _check_alive(self) -> None:
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise self._failure(name)

    def _failure(self, name: str) -> ForecastingError:
        return ForecastingError(f"`airflow {name}` failed. See {self._folder / name}.log")

    def _stop(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        with suppress(OSError):  # the terminal may be gone
            self._say("Stopping Airflow")
        # The web server goes last: running tasks report to it.
        for process in reversed(self._processes.values()):
            if process.poll() is not None:
                continue
            descendants = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            process.kill()
            for descendant in descendants:
                with suppress(psutil.NoSuchProcess):
                    descendant.kill()
            process.wait()


def _metadata_url(service: Service) -> str:
    try:
        url = service.database.sibling(f"{service.database.url.database}_airflow")
    except ForecastingError as error:
        raise UsageError(
            f"Airflow needs a database of its own, which could not be created. {error}. "
            "Name one in AIRFLOW__DATABASE__SQL_ALCHEMY_CONN."
        ) from None
    return url.render_as_string(hide_password=False)
