"""docker-compose.yml: its form, and its commands and environment run outside containers."""

import re
import shutil
import stat
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest
import yaml
from sqlalchemy import make_url

from forecasting.store.server.embedded import free_port
from tests.service.airflow_client import BY_HAND, NO_UPKEEP, Airflow
from tests.service.support import ROOT, holding_writes, panel, query, wait_for

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


@pytest.fixture
def dot_env(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    subprocess.run(
        ["make", "--silent", ".env", f"PYTHON={sys.executable}"], cwd=tmp_path, check=True
    )
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    return dict(line.split("=", 1) for line in (tmp_path / ".env").read_text().splitlines())


class Stack(ExitStack):
    """Runs the services as processes, with loopback ports in place of host names."""

    def __init__(self, site, variables, folder):
        super().__init__()
        database = make_url(site.database_url())
        self.api_port, redis_port = free_port(), free_port()
        self._variables = {**variables, "POSTGRES_PASSWORD": database.password}
        self._folder = folder
        self._places = {
            "postgres:5432": f"127.0.0.1:{database.port}",
            "redis:6379": f"127.0.0.1:{redis_port}",
            "api-server:8080": f"127.0.0.1:{self.api_port}",
            "127.0.0.1:8080": f"127.0.0.1:{self.api_port}",
            "--host 0.0.0.0 --port 8080": f"--host 127.0.0.1 --port {self.api_port}",
            "redis-server -": f"redis-server - --bind 127.0.0.1 --port {redis_port}",
            "redis-cli": f"redis-cli -p {redis_port}",
            "/tmp/worker.pid": "worker.pid",
        }
        self._image = {
            **site.shell_environment(),
            "AIRFLOW_HOME": str(folder / "airflow"),
            "AIRFLOW__CORE__DAGS_FOLDER": str(ROOT / "dags"),
            "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",
        }

    def start(self, name, label=None, options=(), **own):
        folder = self._folder / (label or name)
        folder.mkdir()
        with (folder / "output.log").open("w") as log:
            process = psutil.Popen(
                [*map(self._fill, SERVICES[name]["command"]), *options],
                env={**self._environment(name), **own},
                cwd=folder,
                stdout=log,
                stderr=log,
            )
        self.callback(kill_tree, process)
        return process

    def is_healthy(self, name):
        kind, *words = map(self._fill, SERVICES[name]["healthcheck"]["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return (
            subprocess.run(command, env=self._environment(name), capture_output=True).returncode
            == 0
        )

    def _environment(self, name):
        own = SERVICES[name]["environment"]
        return {**self._image, **{key: self._fill(value) for key, value in own.items()}}

    def _fill(self, text):
        def value(match):
            name, sign, default = match.groups()
            return self._variables.get(name, default) if sign == "-" else self._variables[name]

        text = re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text).replace("$$", "$")
        for place, local in self._places.items():
            text = text.replace(place, local)
        return text


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def test_file_is_valid_private_and_has_no_default_secret(dot_env):
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*checker, ROOT / "docker-compose.yml"], check=True)
    for name, service in SERVICES.items():
        assert re.search(r":\d+\.\d+", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert "healthcheck" in service or name == "migrate"
    assert SERVICES["worker"]["environment"]["FORECASTING_JOBS"] == "${FORECASTING_JOBS:-1}"
    assert (
        SERVICES["scheduler"]["environment"]["FORECASTING_WATCH_QUEUE"]
        in SERVICES["watch-worker"]["command"]
    )
    builders = [name for name, service in SERVICES.items() if "build" in service]
    assert builders == ["migrate"]
    for name, service in SERVICES.items():
        if name != "migrate" and service["image"] == SERVICES["migrate"]["image"]:
            assert service["pull_policy"] == "never"
    used = re.findall(
        r"\$\{(\w*(?:PASSWORD|KEY|SECRET)):(.)", (ROOT / "docker-compose.yml").read_text()
    )
    assert set(used) == {(name, "?") for name in dot_env}
    assert len(set(dot_env.values())) == len(dot_env)


@pytest.mark.xdist_group("airflow")
def test_celery_worker_killed_in_mid_shard(
    embedded_site, new_site, dot_env, debian_program, tmp_path
):
    debian_program("redis-server", "redis-server")
    site, by_command, rows = embedded_site, new_site(), panel(8)
    by_command.refresh(rows)
    schedule = {**BY_HAND, "shard_size": 4, "fit_queue": "fit", "retry_delay_seconds": 1}
    site.configure(datasets={"d": {"schedule": schedule}}, upkeep=NO_UPKEEP)
    site.write(rows, "inbox/d/pupils.csv")
    for statement in COMPOSE["configs"]["airflow-database"]["content"].splitlines():
        site.query(statement)
    metadata = make_url(site.database_url()).set(database="airflow").render_as_string(False)
    variables = {**dot_env, "AIRFLOW_EXECUTOR": "CeleryExecutor", "AIRFLOW_WORKER_CONCURRENCY": "1"}
    # The second worker has no configuration, no inbox and no URL: only an Airflow connection.
    bare = {
        "FORECASTING_HOME": str(tmp_path / "empty"),
        "FORECASTING_DATABASE_URL": "",
        "FORECASTING_AIRFLOW_CONNECTION": "forecasts",
        "AIRFLOW_CONN_FORECASTS": site.database_url(),
    }

    with Stack(site, variables, tmp_path) as stack:
        stack.start("redis")
        assert stack.start("migrate").wait() == 0
        for name in ("api-server", "scheduler", "dag-processor", "worker"):
            stack.start(name)
        second = stack.start("worker", "second", ["--queues", "fit", "-H", "second"], **bare)
        wait_for(lambda: stack.is_healthy("api-server"), "the API server")
        airflow = Airflow(stack.api_port, dot_env["AIRFLOW_ADMIN_PASSWORD"], metadata)
        with holding_writes(site, "fits") as blocked:
            airflow.trigger("forecasting_refresh_d")
            wait_for(lambda: len(blocked()) == 2, "both workers to be saving fits", 400)
            kill_tree(second)
        for name in ("redis", "scheduler", "dag-processor", "worker"):
            assert stack.is_healthy(name), name
        state, _, tasks = airflow.first_run("forecasting_refresh_d")

    assert (state, tasks["fit"]) == ("success", "success success")
    pools = query(metadata, "SELECT pool, slots FROM slot_pool ORDER BY 1")
    assert pools == [("default_pool", 7), ("forecasting_watch", 1)]
    tries = "SELECT try_number FROM task_instance WHERE task_id = 'fit' ORDER BY 1"
    assert query(metadata, tries) == [(1,), (2,)]
    assert site.forecasts() == by_command.forecasts() != []
    assert not (tmp_path / "empty").exists()
