"""`report`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import DatasetOption, JsonOption


def report(
    dataset: DatasetOption = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Default: reports/ in the home folder.")
    ] = None,
    show: Annotated[bool, typer.Option("--open", help="Open it in the browser.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the HTML report, which opens from disk with no network, and print where it is.

    \b
    Example:
      forecasting report --open
    """
    from forecasting.pipeline.vintages.report import report

    with terminal.service() as service:
        every = [] if dataset else service.dataset_names()
        for name in every or [service.existing(dataset)]:
            index = report(service, name, to).resolve()
    if as_json:
        terminal.print_json({"report": index})
    else:
        print(index)
    if show and has_no_desktop():
        service.reporter.say(
            f"There is no desktop here to open it on. Copy the folder {index.parent} to a machine "
            "with a browser, and open index.html there."
        )
    elif show:
        typer.launch(index.as_uri())


def has_no_desktop() -> bool:
    """As over SSH, where `xdg-open` would complain of each text browser that it lacks."""
    ways = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER", "WSL_DISTRO_NAME")
    return sys.platform == "linux" and not any(map(os.environ.get, ways))
