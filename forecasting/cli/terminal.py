"""What the commands share: progress on standard error, results on standard output, options."""

import getpass
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli.logs import log, log_format
from forecasting.cli.rehearsing import accounted
from forecasting.errors import UsageError
from forecasting.system.dry_run import is_dry_run
from forecasting.text.names import printable
from forecasting.text.wording import period_name, plain_number

if TYPE_CHECKING:
    from forecasting.pipeline.operators import Decision
    from forecasting.pipeline.service import Service

DatasetOption = Annotated[
    str | None, typer.Option("--dataset", "-d", metavar="NAME", help="The dataset.")
]
ByOption = Annotated[
    str | None, typer.Option("--by", metavar="NAME", help="Who decided. Default: your login.")
]
ReasonOption = Annotated[str, typer.Option("--reason", help="Why, for the record.")]
OptionalReason = Annotated[str | None, typer.Option("--reason", help="Why, for the record.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for a program.")]
KeyOption = Annotated[
    list[str] | None,
    typer.Option("--key", metavar="KEY=VALUE", help="Series with this label. May be repeated."),
]
LaterOption = Annotated[bool, typer.Option("--later", help="Leave publishing to the next run.")]


class Terminal:
    def is_attended(self) -> bool:
        return is_attended()

    def say(self, text: str) -> None:
        log(text)

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        if not sys.stderr.isatty() or log_format() != "plain":
            self.say(f"{title} {total:,} series")
            yield lambda _: None
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True),
        ) as bar:
            task = bar.add_task(title, total=total)
            yield lambda steps: bar.advance(task, steps)


@contextmanager
def service(*, any_database: bool = False) -> Iterator["Service"]:
    from forecasting.pipeline.service import open_service

    with open_service(Terminal(), any_database=any_database) as opened, accounted(opened):
        yield opened


@contextmanager
def alerting_service(
    dataset: str | None = None,
    *,
    needs_settings: bool = True,
    beats: bool = False,
    has_files: bool = False,
) -> Iterator["Service"]:
    """For commands that run unattended: however they end, their alerts go out."""
    from forecasting.config import usable_config
    from forecasting.pipeline.watching.alerting import unattended
    from forecasting.pipeline.watching.health import beat

    meanwhile = _load_gate if has_files else None
    with unattended(Terminal(), usable_config(), dataset, meanwhile=meanwhile) as opened:
        if problem := opened.config.problem:
            if needs_settings:
                raise UsageError(problem)
            opened.reporter.say(f"Error: {problem}")
        with accounted(opened):
            yield opened
    if beats:
        with closing(opened.database):
            beat(opened)


def _load_gate() -> None:
    from forecasting.quality.suites import load_library

    load_library()


def is_attended() -> bool:
    return any(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def agrees(question: str) -> bool:
    try:
        return is_dry_run() or input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def is_logged() -> bool:
    """Whether what is printed goes to the system's journal, where no secret may."""
    return "JOURNAL_STREAM" in os.environ and not sys.stdout.isatty()


def author(given: str | None) -> str:
    try:
        return given or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def decision(by: str | None, reason: str | None) -> "Decision":
    from forecasting.pipeline.operators import Decision

    return Decision(author(by), reason)


def print_view(
    view: str, dataset: str | None, columns: list[str], if_empty: str, as_json: bool, **equal: str
) -> None:
    """JSON has all the view's columns."""
    from forecasting.pipeline.browsing import views

    with service() as opened:
        table = views.read(opened, view, dataset and opened.existing(dataset), None, **equal)
        if as_json:
            print_json(table.to_pylist())
            return
        rows = table.select(columns).to_pylist()
        frequencies = {one: views.frequency_of(opened, one) for one in {r["dataset"] for r in rows}}
    for row in rows:
        if row.get("period"):
            row["period"] = period_name(row["period"], frequencies[row["dataset"]])
        if row.get("value") is not None:
            row["value"] = plain_number(row["value"])
    if rows:
        print_table(
            [name.removesuffix("_id") for name in columns], [[*row.values()] for row in rows]
        )
    else:
        opened.reporter.say(if_empty)


def print_json(content: object) -> None:
    """Times are in ISO 8601, and a number that is not finite is null."""
    import orjson

    text = orjson.dumps(content, str, orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY).decode()
    # Escaped, so that it is valid in any locale and no name can steer a terminal.
    print(re.sub(r"[^\x00-\x7e]+", lambda found: json.dumps(found[0])[1:-1], text))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    from rich.cells import cell_len

    cells = [header, *(["" if c is None else printable(str(c)) for c in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        print("  ".join(padded).rstrip())
