"""`quarantine` and its subcommands, and `withdraw`."""

from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import ByOption, DatasetOption, ReasonOption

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
) -> None:
    """List every row in quarantine. `export quarantine` gives the raw text too.

    \b
    Example:
      forecasting quarantine list --dataset schools
    """
    columns = ["entry_id", "dataset", "batch_id", "file", "line", "area", "variable", "period"]
    columns += ["status", "decided_by", "reason"] if everything else ["reason"]
    which = {} if everything else {"status": "open"}
    terminal.print_view("quarantine", dataset, columns, "Nothing is in quarantine.", **which)


@app.command()
def release(
    reason: ReasonOption, ids: Ids = None, batch: BatchOption = None, by: ByOption = None
) -> None:
    """Store held values as they are. The next run uses them.

    \b
    Example:
      forecasting quarantine release 12 13 --reason "Two schools merged"
    """
    count = _decide(ids, batch, True, by, reason)
    print(f"Released {count:,}. The next `forecasting run` uses them.")


@app.command()
def discard(
    reason: ReasonOption, ids: Ids = None, batch: BatchOption = None, by: ByOption = None
) -> None:
    """Turn held values down. If they are delivered again, nothing new is raised.

    \b
    Example:
      forecasting quarantine discard --batch 7 --reason "Test rows"
    """
    print(f"Discarded {_decide(ids, batch, False, by, reason):,}.")


def withdraw(
    batch: Annotated[int, typer.Argument(help="Its number, from `export batches`.")],
    reason: ReasonOption,
    by: ByOption = None,
) -> None:
    """Take back a batch that was loaded by mistake. Its values stay readable as revisions.

    \b
    Example:
      forecasting withdraw 7 --reason "Last year's file"
    """
    from forecasting.pipeline.operators.decisions import withdraw_batch

    with terminal.alerting_service() as service:
        name, count = withdraw_batch(service, batch, terminal.author(by), reason)
    print(
        f"Withdrew batch {batch}: {count:,} value(s) of {name} went back. The next run uses that."
    )


def _decide(
    ids: list[int] | None, batch: int | None, release: bool, by: str | None, reason: str
) -> int:
    from forecasting.pipeline.operators.decisions import decide_entries

    with terminal.alerting_service() as service:
        return decide_entries(service, ids or [], batch, release, terminal.author(by), reason)
