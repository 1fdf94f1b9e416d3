"""The Superset dashboard as a zip to import.

It needs only the standard library, so that bi/bundle.py runs where nothing is installed.
"""

import json
import re
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit
from zipfile import ZIP_DEFLATED, ZipFile

from forecasting.system.resources import bundled

_PASSWORD_MASK = "X" * 10  # Superset's own mark for a password that it must ask for


def masked(url: str) -> str:
    parts = urlsplit(url)
    if not parts.scheme.startswith("postgres") or not parts.username:
        raise ValueError("not a Postgres URL with a user name")
    host = parts.netloc.rpartition("@")[2]
    query = urlencode([pair for pair in parse_qsl(parts.query) if "password" not in pair[0]])
    address = f"postgresql://{parts.username}:{_PASSWORD_MASK}@{host}{parts.path}"
    return f"{address}?{query}" if query else address


def write_bundle(address: str, target: Path) -> None:
    source, setting = bundled("bi/superset"), f"sqlalchemy_uri: {json.dumps(address)}"
    with ZipFile(target, "w", ZIP_DEFLATED) as bundle:
        for file in sorted(source.rglob("*.yaml")):
            text = re.sub(r"(?m)^sqlalchemy_uri: .*", lambda _: setting, file.read_text("utf-8"))
            # Superset drops the first folder of every name.
            bundle.writestr(f"forecasts/{file.relative_to(source).as_posix()}", text)
