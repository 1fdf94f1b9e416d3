"""`dashboard`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.errors import UsageError

_ADDRESS = re.compile(r"(?:([\w.-]+)|\[([\da-fA-F:]+)\]):(\d{1,5})")


def dashboard(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The .zip file to write.")],
    address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where Superset finds the database, if elsewhere."),
    ] = None,
    reader: Annotated[
        str | None, typer.Option(metavar="NAME", help="A team's login, in place of the shared one.")
    ] = None,
) -> None:
    """Write the Superset dashboard as a zip to import. It holds no password.

    \b
    Example:
      forecasting dashboard forecasts.zip
    """
    from forecasting.pipeline.operators.logins import address_of
    from forecasting.report.dashboard import masked, write_bundle

    if file.suffix.lower() != ".zip":
        raise UsageError(f"{file}: end the name in .zip.")
    if not file.parent.is_dir():
        raise UsageError(f"{file}: there is no folder {file.parent}.")
    place = _ADDRESS.fullmatch(address or "")
    if address is not None and not (place and 0 < int(place[3]) < 65536):
        # Not quoted back: it may be a URL with a password.
        raise UsageError("Give --address as HOST:PORT, such as 127.0.0.1:5433.")
    with terminal.service() as service:
        url = masked(
            address_of(service, reader, (place[1] or place[2], int(place[3])) if place else None)
        )
    command = "url --reader" if reader is None else f"reader url {reader}"
    write_bundle(url, file)
    print(f"Wrote {file} for {url}")
    print(f"Superset asks for the password, which `forecasting db {command}` prints.")
