"""`quarantine` and its subcommands, and `withdraw`."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import renew_and_print
from forecasting.cli.terminal import ByOption, DatasetOption, JsonOption, ReasonOption
from forecasting.errors import UsageError
from forecasting.quality.advice import after_discarding
from forecasting.text.wording import counted

if TYPE_CHECKING:
    from forecasting.pipeline.operators.quarantine import Decided

app = typer.Typer(
    no_args_is_help=True,
    help="Rows that failed a check.\n\n\b\nExample:\n  forecasting quarantine list",
)
Ids = Annotated[list[int] | None, typer.Argument(metavar="[ID]...", show_default=False)]
BatchOption = Annotated[int | None, typer.Option(metavar="ID", help="All open entries of a batch.")]


@app.command("list")
def list_entries(
    dataset: DatasetOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Closed entries too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List every row in quarantine. `export quarantine` gives the raw text too.

    \b
    Example:
      forecasting quarantine list --dataset schools
    """
    columns = ["entry_id", "dataset", "batch_id", "file", "line", "area", "variable", "period"]
    columns += ["status", "decided_by", "reason"] if everything else ["reason"]
    which = {} if everything else {"status": "open"}
    terminal.print_view(
        "quarantine", dataset, columns, "Nothing is in quarantine.", as_json, **which
    )


@app.command()
@changes_data
def release(
    reason: ReasonOption,
    ids: Ids = None,
    batch: BatchOption = None,
    rescale: Annotated[
        bool, typer.Option("--rescale", help="After a change of base, scale the history to it.")
    ] = False,
    discarded: Annotated[
        bool, typer.Option("--discarded", help="With --batch, its discarded entries too.")
    ] = False,
    by: ByOption = None,
) -> None:
    """Store held or discarded values as they are, and with them the rest of a rejected delivery.

    \b
    Example:
      forecasting quarantine release 12 13 --reason "Two schools merged"
    """
    done = _decide(ids, batch, by, reason, release=True, rescale=rescale, discarded=discarded)
    print(f"Released {done.entries:,}. The next `forecasting run` uses them.")
    if done.rescaled:
        print(f"Scaled {counted(done.rescaled, 'stored value')} to the new base.")
    for batch_id in done.admitted:
        print(
            f"Batch {batch_id} is no longer rejected: all of it that passes the checks is stored."
        )
    if undoing := done.admitted or done.releases:
        print(f"To undo this: forecasting withdraw {', then '.join(map(str, undoing))}")
    for left in done.left:
        print(
            f"Deliver {left.name} again to store its {counted(left.rows_rejected, 'other value')}."
        )


@app.command()
@changes_data
def discard(
    reason: ReasonOption, ids: Ids = None, batch: BatchOption = None, by: ByOption = None
) -> None:
    """Turn held values down. If they are delivered again, nothing new is raised.

    \b
    Example:
      forecasting quarantine discard --batch 7 --reason "Test rows"
    """
    done = _decide(ids, batch, by, reason, release=False)
    print(f"Discarded {done.entries:,}.")
    if done.storable:
        whole = batch if not ids and len(done.storable) == done.entries else None
        print(f"To store them after all: {after_discarding(done.storable, whole)}")
    for left in done.left:
        print(
            f"Batch {left.id} still has {counted(left.rows_rejected, 'rejected value')}. "
            f"`quarantine release --batch {left.id}` stores the rest, and `withdraw {left.id}` "
            "turns it down."
        )


@changes_data
def withdraw(
    batch: Annotated[int, typer.Argument(help="Its number, from `export batches`.")],
    reason: ReasonOption,
    undo: Annotated[bool, typer.Option("--undo", help="Put a withdrawn batch back.")] = False,
    by: ByOption = None,
) -> None:
    """Take back a batch that was loaded by mistake. Its values stay readable as revisions.

    \b
    Example:
      forecasting withdraw 7 --reason "Last year's file"
    """
    from forecasting.pipeline.operators.withdrawal import withdraw_batch

    with terminal.alerting_service() as service:
        done = withdraw_batch(service, batch, terminal.decision(by, reason), undo)
        what = f"Batch {batch} stands again" if undo else f"Withdrew batch {batch}"
        how = "changed" if undo else "went back"
        then = (
            "It has no observations left, so nothing is published."
            if done.is_empty
            else "The next run uses that."
        )
        print(f"{what}: {counted(done.changed, 'value')} of {done.dataset} {how}. {then}")
        if done.still_standing:
            print(
                f"{done.still_standing:,} of its values stay, because another delivery has them "
                "too. Withdraw that as well, or use `forecasting series drop`."
            )
        if done.is_empty:
            with suppress(UsageError):  # broken settings have their own alert
                raise typer.Exit(renew_and_print(service, service.dataset(done.dataset)))


@app.command()
@changes_data
def correct(
    entry: Annotated[int, typer.Argument(metavar="ID")],
    value: Annotated[float, typer.Option(help="The right value.")],
    reason: ReasonOption,
    by: ByOption = None,
) -> None:
    """Store another value in place of a held one.

    \b
    Example:
      forecasting quarantine correct 12 --value 1250 --reason "A zero too many"
    """
    if not math.isfinite(value):
        raise UsageError("--value must be a finite number.")
    done = _decide([entry], None, by, reason, release=True, corrections={entry: value})
    print("Corrected 1. The next `forecasting run` uses it.")
    print(f"To undo this: forecasting withdraw {(done.admitted or done.releases)[0]}")


def _decide(
    ids: list[int] | None, batch: int | None, by: str | None, reason: str, **how: Any
) -> "Decided":
    from forecasting.pipeline.operators.quarantine import decide_entries

    with terminal.alerting_service() as service:
        return decide_entries(service, ids or [], batch, terminal.decision(by, reason), **how)
