import os
import shutil
import subprocess
import sys
import tomllib
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

from packaging.requirements import Requirement

from tests.service.support import QUICK_COMPILE, ROOT

# What Airflow 3.3.1's constraints for Python 3.12 say of the packages that we name.
AIRFLOW_PINS = {
    "alembic": "1.19.0", "apache-airflow": "3.3.1", "apache-airflow-providers-celery": "3.23.1",
    "apprise": "1.12.0", "asyncpg": "0.31.0", "asyncssh": "2.24.0", "babel": "2.18.0",
    "boto3": "1.43.56", "croniter": "6.2.4", "filelock": "3.32.2", "numpy": "2.5.1",
    "orjson": "3.11.9", "pandas": "3.0.5", "prometheus-client": "0.26.0", "psutil": "7.2.2",
    "psycopg2-binary": "2.9.12", "pyarrow": "25.0.0", "pydantic": "2.13.4",
    "python-dateutil": "2.9.0.post0", "pyyaml": "6.0.3", "requests": "2.34.2", "rich": "14.3.4",
    "scipy": "1.18.0", "sqlalchemy": "2.0.51", "threadpoolctl": "3.6.0", "typer": "0.27.1",
    "tzlocal": "5.4.4",
}  # fmt: skip


def test_our_bounds_admit_what_a_managed_airflow_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    pinned = [r for group in groups for r in map(Requirement, group) if r.name in AIRFLOW_PINS]
    assert {needed.name for needed in pinned} == set(AIRFLOW_PINS)
    assert [str(r) for r in pinned if AIRFLOW_PINS[r.name] not in r.specifier] == []


def test_demo_runs_from_a_wheel_outside_the_checkout(embedded_site, tmp_path):
    def python(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env={**os.environ, **environment},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done
        return done.stdout

    # By way of the source archive, as a release is built.
    python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    (wheel,) = tmp_path.glob("dist/*.whl")
    packages = tmp_path / "packages"
    shutil.unpack_archive(wheel, packages, "zip")
    installed = {**embedded_site.environment, **QUICK_COMPILE, "PYTHONPATH": str(packages)}

    assert "gaza: published run 1, 70 series" in python("-m", "forecasting", "demo", **installed)
    dags = python("-m", "forecasting", "airflow", "--dags-folder", **installed).strip()
    assert dags == str(packages / "forecasting/bundled/dags")
    assert (packages / dags / "forecasting_dags.py").is_file()

    said = python("-m", "forecasting", "dashboard", "forecasts.zip", **installed)
    with ZipFile(tmp_path / "forecasts.zip") as bundle:
        texts = {name: bundle.read(name).decode() for name in bundle.namelist()}
    source = ROOT / "bi/superset"
    assert set(texts) == {f"forecasts/{f.relative_to(source)}" for f in source.rglob("*.yaml")}
    reader = urlsplit(embedded_site.run("db", "url", "--reader").out.strip())
    assert f"@127.0.0.1:{reader.port}/" in texts["forecasts/databases/Forecasting.yaml"]
    has_password = unquote(reader.password) in "".join([said, *texts.values()])
    assert not has_password
