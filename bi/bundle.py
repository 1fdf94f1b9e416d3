"""Write the Superset dashboard as a zip to import, for the database whose URL is on standard input.

The zip holds no password: Superset asks for it on import.

Example:
  forecasting db url --reader | python3 bi/bundle.py forecasts.zip
"""

import argparse
import json
import re
import sys
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit
from zipfile import ZIP_DEFLATED, ZipFile

SOURCE = Path(__file__).resolve().parent / "superset"
PASSWORD_MASK = "X" * 10  # Superset's own mark for a password that it must ask for


def masked(url: str) -> str:
    parts = urlsplit(url)
    if not parts.scheme.startswith("postgres") or not parts.username:
        raise ValueError("not a Postgres URL with a user name")
    host = parts.netloc.rpartition("@")[2]
    query = urlencode([pair for pair in parse_qsl(parts.query) if "password" not in pair[0]])
    address = f"postgresql://{parts.username}:{PASSWORD_MASK}@{host}{parts.path}"
    return f"{address}?{query}" if query else address


def write_bundle(address: str, target: Path) -> None:
    setting = f"sqlalchemy_uri: {json.dumps(address)}"
    with ZipFile(target, "w", ZIP_DEFLATED) as bundle:
        for file in sorted(SOURCE.rglob("*.yaml")):
            text = re.sub(r"(?m)^sqlalchemy_uri: .*", lambda _: setting, file.read_text("utf-8"))
            # Superset drops the first folder of every name.
            bundle.writestr(f"forecasts/{file.relative_to(SOURCE).as_posix()}", text)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("zip", type=Path, help="the file to write")
    target = parser.parse_args().zip
    try:
        address = masked("" if sys.stdin.isatty() else sys.stdin.read().strip())
    except ValueError:  # its text may quote the password
        parser.error("pipe in the URL that `forecasting db url --reader` prints")
    try:
        write_bundle(address, target)
    except OSError as error:
        sys.exit(f"Cannot write {target}: {error.strerror}")
    print(f"Wrote {target} for {address}")


if __name__ == "__main__":
    main()
