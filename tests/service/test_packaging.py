import os
import shutil
import subprocess
import sys
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

from tests.service.support import ROOT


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
    installed = {**embedded_site.environment, "PYTHONPATH": str(packages)}

    assert "gaza: published run 1, 63 series" in python("-m", "forecasting", "demo", **installed)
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
