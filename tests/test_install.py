"""The installer follows pip's settings. These tests reach no index but a folder of their own."""

import os
import subprocess
import venv
from zipfile import ZipFile

import pytest

from scripts import install


@pytest.fixture
def pip_file(tmp_path, monkeypatch):
    """The machine's own files are read too, but this one overrides them."""
    for name in list(os.environ):
        if name.startswith(("PIP_", "UV_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    return tmp_path / "pip.conf"


def test_settings_are_passed_on_in_pips_order(pip_file, monkeypatch):
    pip_file.write_text(
        "[global]\nindex-url = file:///first\ncert = /first.pem\nfind-links =\n  /a\n  /b\n"
        "[install]\nindex-url = file:///second\ncert = /second.pem\n"
        "[download]\nindex-url = file:///unused\n"
    )
    monkeypatch.setenv("PIP_CERT", "/third.pem")
    settings = install.pip_settings()
    ours = {key: settings[key] for key in ("index-url", "cert", "find-links")}
    assert install.uv_variables(ours) == {
        "UV_DEFAULT_INDEX": "file:///second",
        "SSL_CERT_FILE": "/third.pem",
        "UV_FIND_LINKS": "/a,/b",
    }


@pytest.mark.parametrize("key", ["no-index", "require-hashes", "only-binary"])
def test_a_setting_that_cannot_be_passed_on_rules_uv_out(key):
    assert install.uv_variables({key: "true"}) is None


def test_pip_installs_where_the_index_has_no_uv(tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    with ZipFile(tmp_path / "sample-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("sample.py", "")
        wheel.writestr("sample-1.dist-info/METADATA", "Name: sample\nVersion: 1\n")
        wheel.writestr("sample-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("sample-1.dist-info/RECORD", "")
    only = {
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_INDEX_URL": tmp_path.as_uri(),
        "PIP_FIND_LINKS": str(tmp_path),
    }
    python = tmp_path / "venv/bin/python"
    command = [python, install.__file__, "sample"]
    done = subprocess.run(command, env=only, capture_output=True, text=True)
    assert done.returncode == 0, done
    assert "pip will" in done.stderr
    subprocess.run([python, "-c", "import sample"], check=True)
