"""`--dry-run`: the option, and its account of what would change."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli.logs import log
from forecasting.system.dry_run import dry_run, is_dry_run
from forecasting.text.wording import period_name

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service

_OPTION = inspect.Parameter(
    "rehearses",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ],
)
_SHOWN = 10
_prints_json = ContextVar("prints_json", default=False)


def changes_data(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the option."""

    @wraps(command)
    def either_way(*arguments: Any, rehearses: bool = False, **options: Any) -> None:
        _prints_json.set(options.get("as_json", False))
        if rehearses:
            log("This is a dry run. It tells what it does as usual, and keeps none of it.")
        try:
            with dry_run() if rehearses else nullcontext():
                command(*arguments, **options)
        finally:
            if rehearses:
                sys.stdout.flush()
                log("That was a dry run: nothing was changed.")

    own = inspect.signature(command)
    signature = own.replace(parameters=[*own.parameters.values(), _OPTION])
    either_way.__dict__["__signature__"] = signature
    either_way.__annotations__ = {**command.__annotations__, _OPTION.name: _OPTION.annotation}
    return either_way


@contextmanager
def accounted(service: "Service") -> Iterator[None]:
    """In a dry run, says at the end what has changed."""
    if not is_dry_run():
        yield
        return
    undo = service.rehearsal()
    try:
        yield
    except typer.Exit:
        _print_changes(undo())
        raise
    _print_changes(undo())


def _print_changes(found: list[Any]) -> None:
    from forecasting.cli.terminal import print_table

    with redirect_stdout(sys.stderr if _prints_json.get() else sys.stdout):
        for one in found:
            new, gone = one.rows["before"].isna().sum(), one.rows["after"].isna().sum()
            counts = {"new": new, "changed": len(one.rows) - new - gone, "gone": gone}
            listed = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
            some = f". These are the first {_SHOWN}" * (len(one.rows) > _SHOWN)
            print(f"\nIt would change reporting.{one.view}: {listed}{some}.")
            first = one.rows.head(_SHOWN).astype(object)
            rows = [_shown(row) for row in first.where(first.notna(), None).to_dict("records")]
            print_table([*rows[0]], [[*row.values()] for row in rows])


def _shown(row: dict[Any, Any]) -> dict[str, object]:
    frequency = row.pop("frequency")
    if row.get("period"):
        row["period"] = period_name(row["period"], frequency)
    return {key: f"{cell:.10g}" if isinstance(cell, float) else cell for key, cell in row.items()}
