"""`db` and its subcommands."""

from collections import Counter
from itertools import groupby
from typing import Annotated

import typer

from forecasting.cli import backups, terminal
from forecasting.cli.reader import app as reader_app
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.terminal import ByOption, JsonOption, OptionalReason
from forecasting.system.home import find_home

_SHORT_TYPES = {"double precision": "float8", "timestamp with time zone": "timestamptz"}
app = typer.Typer(
    no_args_is_help=True, help="The database.\n\n\b\nExample:\n  forecasting db url --reader"
)
app.add_typer(reader_app, name="reader")


@app.command()
def start() -> None:
    """Start the embedded database. Any other command does so too.

    \b
    Example:
      forecasting db start
    """
    with terminal.service() as service:
        print(f"The database is up at {service.database.address}")


@app.command()
def stop() -> None:
    """Stop the embedded database.

    \b
    Example:
      forecasting db stop
    """
    from forecasting.pipeline.operators import server

    stopped = server.stop(find_home())
    print("The database has stopped." if stopped else "The database was not running.")


@app.command()
def url(
    reader: Annotated[bool, typer.Option("--reader", help="The read-only login, for BI.")] = False,
) -> None:
    """Print the connection URL, with its password.

    \b
    Example:
      psql "$(forecasting db url --reader)"
    """
    from forecasting.pipeline.operators import logins, server

    with terminal.service() as service:
        print(logins.address_of(service, None) if reader else server.own_address(service))


@app.command()
@changes_data
def reader_password(reason: OptionalReason = None, by: ByOption = None) -> None:
    """Change the read-only role's password: to FORECASTING_READER_PASSWORD, or else to a new one.

    \b
    Example:
      forecasting db reader-password --reason "An analyst has left"
    """
    from forecasting.pipeline.operators.logins import change_password

    with terminal.service() as service:
        change_password(service, terminal.decision(by, reason))
    print("The password is changed. `forecasting db url --reader` prints the new login.")


@app.command()
@changes_data
def upgrade() -> None:
    """Apply any migrations, and renew the read-only role's grants.

    \b
    Example:
      forecasting db upgrade
    """
    from forecasting.pipeline.operators import server

    with terminal.service() as service:
        revision = server.upgrade(service)
    print(f"The database is at revision {revision}.")


@app.command()
def dictionary(as_json: JsonOption = False) -> None:
    """Describe every reporting view and column, in Markdown, from their comments.

    \b
    Example:
      forecasting db dictionary > data-dictionary.md
    """
    from forecasting.pipeline.browsing import views

    with terminal.service() as service:
        rows = views.columns(service)
    if as_json:
        keys = ("view", "purpose", "column", "type", "meaning")
        terminal.print_json([dict(zip(keys, row, strict=True)) for row in rows])
        return
    counts = Counter(tuple(row[2:]) for row in rows)
    usual = {column[0]: column for column, count in reversed(counts.most_common()) if count > 1}
    print("# Data dictionary\n\nThe schema `reporting`, from `forecasting db dictionary`.")
    print(
        "\n## Columns of several views\n\nThese hold wherever a view does not describe its own.\n"
    )
    _print_columns(sorted(usual.values()))
    for (view, purpose), columns in groupby(rows, lambda row: row[:2]):
        every = [tuple(row[2:]) for row in columns]
        print(f"\n## {view}\n\n{purpose}\n\n{', '.join(f'`{name}`' for name, *_ in every)}")
        if own := [column for column in every if usual.get(column[0]) != column]:
            print()
            _print_columns(own)


def _print_columns(columns: list[tuple[str, ...]]) -> None:
    for name, kind, comment in columns:
        print(f"- `{name}` ({_SHORT_TYPES.get(kind, kind)}): {comment}")


@app.command()
@changes_data
def prune(as_json: JsonOption = False) -> None:
    """Delete old vintages, fits and logs, as `retention` allows.

    Observations, the published vintage and the track record are never deleted.

    \b
    Example:
      forecasting db prune
    """
    from forecasting.pipeline.operators.prune import prune_all
    from forecasting.pipeline.watching.alerting import upkeep

    with terminal.alerting_service() as service, upkeep(service, "prune"):
        deleted = prune_all(service)
    if as_json:
        terminal.print_json(deleted)
        return
    for name, counts in deleted.items():
        listed = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        print(f"{name}: deleted {listed or 'nothing'}")


for command in (backups.init, backups.backup, backups.restore):
    app.command()(command)
