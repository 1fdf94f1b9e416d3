"""`pip install` into this Python's environment, by way of uv, which is several times quicker.

uv reads none of pip's settings, so they are passed on. If one cannot be, or uv fails, pip installs.
"""

import ast
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

CONSTRAINTS = Path(__file__).resolve().parents[1] / "constraints.txt"
# As variables, not options: an index's URL may hold a password.
_VARIABLES = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_INDEX",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "retries": "UV_HTTP_RETRIES",
}
_LISTS = {"extra-index-url": " ", "find-links": ",", "constraint": " ", "trusted-host": " "}
# These change neither what is installed nor where it comes from.
_HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "config-file",
    "disable-pip-version-check",
    "no-color",
    "no-input",
    "no-warn-script-location",
    "progress-bar",
    "quiet",
    "require-virtualenv",
    "root-user-action",
    "verbose",
}


def main(arguments: list[str]) -> int:
    """Takes the arguments that pip and uv share, such as `--editable .` and `--no-compile`."""
    common = ["install", "--quiet", "--constraint", str(CONSTRAINTS)]
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", *common]
    variables = uv_variables(pip_settings())
    if variables is not None:
        uv = [sys.executable, "-m", "uv", "pip", *common, "--python", sys.executable, "--no-config"]
        uv += ["--index-strategy", "unsafe-best-match"]  # pip's way: all indexes are equal
        uv += [] if "--no-compile" in arguments else ["--compile-bytecode"]
        has_uv = subprocess.call([*pip, "--only-binary", "uv", "uv"]) == 0
        if has_uv and subprocess.call([*uv, *arguments], env=os.environ | variables) == 0:
            return 0
        print("uv could not install, so pip will, which takes a few minutes", file=sys.stderr)
    return subprocess.call([*pip, *arguments])


def pip_settings() -> dict[str, str]:
    """What `pip install` would take from its files and from the environment."""
    listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    entries = [line.partition("=") for line in listed.splitlines()]
    return {
        key.removeprefix(section): value
        for section in ("global.", "install.", ":env:.")  # each overrides the one before
        for key, _, written in entries
        if key.startswith(section) and (value := ast.literal_eval(written))
    }


def uv_variables(settings: Mapping[str, str]) -> dict[str, str] | None:
    """None if a setting has no counterpart."""
    bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    variables = {"SSL_CERT_FILE": bundle} if bundle else {}
    for key, value in settings.items():
        if key in _VARIABLES:
            variables[_VARIABLES[key]] = _LISTS[key].join(value.split()) if key in _LISTS else value
        elif key == "proxy":
            variables |= dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), value)
        elif key == "no-cache-dir":  # pip takes any value as yes
            variables["UV_NO_CACHE"] = "1"
        elif key not in _HARMLESS:
            print(f"Installing with pip, since uv cannot follow its `{key}`", file=sys.stderr)
            return None
    return variables


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
