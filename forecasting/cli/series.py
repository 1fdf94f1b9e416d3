"""`series` and its subcommands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import refresh_and_print, renew_and_print
from forecasting.cli.terminal import ByOption, DatasetOption, KeyOption, LaterOption, ReasonOption
from forecasting.errors import UsageError
from forecasting.text.names import printable
from forecasting.text.wording import counted

if TYPE_CHECKING:
    from forecasting.pipeline.operators.change import Change, Choice

app = typer.Typer(
    no_args_is_help=True,
    help="Retire, restore, rename, merge or drop series. --area alone means every variable of that "
    "area, and --variable alone every area.\n\n\b\nExample:\n"
    '  forecasting series retire -d schools --area Hillside --reason "Closed"',
)
Areas = Annotated[list[str] | None, typer.Option("--area", metavar="NAME", help="May be repeated.")]
Variables = Annotated[
    list[str] | None, typer.Option("--variable", metavar="NAME", help="May be repeated.")
]
Period = Annotated[str | None, typer.Option(help="One value only, such as 2019 or 2019-03.")]
To = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The new name: of the variable, if only --variable names it."
    ),
]
ToVariable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The new variable, where --area is given too.")
]


@app.command()
@changes_data
def retire(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Stop forecasting a series. Its history stays, and its totals go on without it.

    \b
    Example:
      forecasting series retire -d schools --area Hillside --reason "Closed in 2025"
    """
    from forecasting.pipeline.operators import series

    with _deciding(dataset, by, reason, later) as (change, said):
        said.append(f"Retired {series.retire(change, _choice(area, variable, key)):,} series.")


@app.command()
@changes_data
def restore(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    period: Period = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Undo a retirement, a merger or a drop.

    \b
    Example:
      forecasting series restore -d schools --area Hillside --reason "Open again"
    """
    from forecasting.pipeline.operators import series

    with _deciding(dataset, by, reason, later) as (change, said):
        undone = series.restore(change, _choice(area, variable, key), period)
        what = f"the value for {period} of " if period else ""
        said += [
            f"Restored {what}{n:,} {'' if period else how + ' '}series."
            for how, n in undone.items()
        ]


@app.command()
@changes_data
def rename(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    to: To = None,
    to_variable: ToVariable = None,
    forget: Annotated[
        bool, typer.Option("--forget", help="Leave the old name free for another series.")
    ] = False,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Give a series another name. Deliveries and settings may go on using the old one.

    If the new name is taken by the same series in other years, the two are joined.

    \b
    Example:
      forecasting series rename -d schools --area Hilside --to Hillside --reason "Misspelt"
    """
    from forecasting.pipeline.operators import renaming

    target = _target(area or (None if variable else key), to, to_variable)
    with _deciding(dataset, by, reason, later) as (change, said):
        done = renaming.rename(change, _choice(area, variable, key), target, remember=not forget)
        name = printable(", ".join(filter(None, target)))
        if done["renamed"]:
            said.append(f"Renamed {done['renamed']:,} series to {name}.")
        if done["joined"]:
            said.append(f"Joined {done['joined']:,} series to those of {name}, as the same ones.")


@app.command("name-by")
@changes_data
def name_by(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Names the area. May be repeated.")
    ] = None,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Names the variable. May be repeated.")
    ] = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Choose the keys that areas and variables are named by, now and in later deliveries.

    Each series keeps its history, overrides and track record.

    \b
    Example:
      forecasting series name-by -d fuel --area state --area sector --variable product \\
        --reason "Sectors are planned apart"
    """
    from forecasting.pipeline.operators.naming import name_by
    from forecasting.text.keys import Naming

    with _deciding(dataset, by, reason, later) as (change, said):
        renamed = name_by(change, Naming(tuple(area or ()), tuple(variable or ())))
        said.append(f"Renamed {renamed:,} series.")


@app.command()
@changes_data
def merge(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    to: To = None,
    to_variable: ToVariable = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Add series to another, or to a new one, over their whole history.

    \b
    Example:
      forecasting series merge -d schools --area East --area West --to Central \\
        --reason "One district from 2025"
    """
    from forecasting.pipeline.operators import renaming

    target, choice = (
        _target(area or (None if variable else key), to, to_variable),
        _choice(area, variable, key),
    )
    with _deciding(dataset, by, reason, later) as (change, said):
        rates = renaming.merge(change, choice, target)
        name = ", ".join(filter(None, target))
        said.append(printable(f"Merged {choice} into {name}: their values are added up."))
        if rates:
            said.append(
                printable(f"Rates do not add up, so {name} has only its own: {', '.join(rates)}")
            )


@app.command()
@changes_data
def drop(
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    period: Period = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Take out one value, or a whole series. Delivering it again does not bring it back.

    \b
    Example:
      forecasting series drop -d schools --area Hillside --variable boys --period 2019 \\
        --reason "Counted twice"
    """
    from forecasting.pipeline.operators import series

    with _deciding(dataset, by, reason, later) as (change, said):
        dropped = series.drop(change, _choice(area, variable, key), period)
        said.append(f"Dropped {counted(dropped, 'value')}.")


@contextmanager
def _deciding(
    dataset: str | None, by: str | None, reason: str, later: bool
) -> Iterator[tuple["Change", list[str]]]:
    """What is added to the list is printed once the change is stored, and then it is published."""
    from forecasting.pipeline.browsing.views import frequency_of
    from forecasting.pipeline.operators.change import changing

    with terminal.alerting_service(dataset) as service:
        name, said = service.existing(dataset), list[str]()
        with changing(service, name, terminal.decision(by, reason)) as change:
            yield change, said
        print("\n".join(said), flush=True)
        chosen = service.dataset(name)
        is_empty = frequency_of(service, name) is None
        if is_empty:
            print(f"{name} has no observations left, so nothing is published.")
        elif later:
            return
        code = 0 if is_empty else refresh_and_print(service, chosen, [], ingest=False, report=False)
        raise typer.Exit(renew_and_print(service, chosen) or code)


def _choice(
    areas: list[str] | None, variables: list[str] | None, keys: list[str] | None
) -> "Choice":
    from forecasting.pipeline.operators.change import Choice

    if "" in [*(areas or []), *(variables or [])]:
        raise UsageError("--area and --variable each need a name.")
    return Choice(areas or [], variables or [], keys or [])


def _target(
    areas: list[str] | None, to: str | None, to_variable: str | None
) -> tuple[str | None, str | None]:
    if to is None and to_variable is None:
        raise UsageError("Give the new name with --to.")
    return (to, to_variable) if areas or to_variable else (None, to)
