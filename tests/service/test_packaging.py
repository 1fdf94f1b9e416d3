import os
import shutil
import subprocess
import sys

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

    assert "gaza: published run 1, 49 series" in python("-m", "forecasting", "demo", **installed)
    dags = python("-m", "forecasting", "airflow", "--dags-folder", **installed).strip()
    assert dags == str(packages / "forecasting/bundled/dags")
    assert (packages / dags / "forecasting_dags.py").is_file()
