"""`db reader` and its subcommands."""

from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.terminal import ByOption, JsonOption, OptionalReason

app = typer.Typer(
    no_args_is_help=True,
    help="BI logins that see only their datasets.\n\n\b\nExample:\n  forecasting db reader list",
)


@app.command()
@changes_data
def add(
    name: str,
    datasets: Annotated[
        list[str] | None,
        typer.Option("--dataset", "-d", metavar="NAME", help="A dataset to see. Repeat it."),
    ] = None,
    connections: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, metavar="N", help="The most at once. Default: 10."),
    ] = None,
    renews: Annotated[bool, typer.Option("--new-password", help="Change its password.")] = False,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Add a read-only login for a team or tool, or add datasets to one.

    \b
    Example:
      forecasting db reader add finance --dataset sales --dataset costs
    """
    from forecasting.pipeline.operators.logins import add_team

    with terminal.service() as service:
        decision = terminal.decision(by, reason)
        summary = add_team(service, name, datasets or (), connections, renews, decision)
    print(f"{summary}. `forecasting db reader url {name}` prints its login.")


@app.command()
def url(name: str) -> None:
    """Print a login's connection URL, with its password.

    \b
    Example:
      psql "$(forecasting db reader url finance)"
    """
    from forecasting.pipeline.operators.logins import address_of

    with terminal.service() as service:
        print(address_of(service, name))


@app.command("list")
def list_logins(as_json: JsonOption = False) -> None:
    """List the logins, with the datasets that each sees.

    \b
    Example:
      forecasting db reader list
    """
    from forecasting.pipeline.operators.logins import teams

    with terminal.service() as service:
        found = teams(service)
    if as_json:
        terminal.print_json(found)
    elif found:
        rows = [(one.name, ", ".join(one.datasets), one.connections, one.role) for one in found]
        terminal.print_table(("name", "datasets", "connections", "user"), rows)
    else:
        service.reporter.say("No team has a login yet. `forecasting db reader add` adds one.")


@app.command()
@changes_data
def remove(name: str, reason: OptionalReason = None, by: ByOption = None) -> None:
    """Remove a login. Its open connections can read nothing more.

    \b
    Example:
      forecasting db reader remove finance
    """
    from forecasting.pipeline.operators.logins import remove_team

    with terminal.service() as service:
        disabled = remove_team(service, name, terminal.decision(by, reason))
    print(f"Removed {name}.")
    if disabled:
        service.reporter.say(
            f"Its role {disabled} can no longer log in, but still owns or was granted something "
            "on the server. An administrator can drop it."
        )
