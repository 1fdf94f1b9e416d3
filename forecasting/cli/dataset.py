"""`dataset` and its subcommands."""

from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.status import print_datasets
from forecasting.cli.terminal import ByOption, JsonOption, OptionalReason
from forecasting.errors import UsageError
from forecasting.system.dry_run import is_dry_run

app = typer.Typer(
    no_args_is_help=True,
    help="List, rename or delete datasets.\n\n\b\nExample:\n  forecasting dataset list",
)


@app.command("list")
def list_datasets(as_json: JsonOption = False) -> None:
    """List the datasets, with what each has published.

    \b
    Example:
      forecasting dataset list
    """
    from forecasting.pipeline.browsing import views

    with terminal.service() as service:
        summaries = views.summaries(service)
    (terminal.print_json if as_json else print_datasets)(summaries)


@app.command()
@changes_data
def rename(old: str, new: str, reason: OptionalReason = None, by: ByOption = None) -> None:
    """Rename a dataset, with its inbox and its block in forecasting.yml.

    \b
    Example:
      forecasting dataset rename pupils_final_v2 schools
    """
    from forecasting.pipeline.operators.datasets import rename_dataset
    from forecasting.pipeline.vintages.report import report

    with terminal.alerting_service() as service:
        old = service.existing(old)
        had_report = (service.config.home / "reports/data" / old).is_dir()
        edited = rename_dataset(service, old, new, terminal.decision(by, reason))
    if had_report and not is_dry_run():
        with terminal.service() as service:
            report(service, new)
    print(f"{old} is now {new}{', also in forecasting.yml' * edited}.")
    if (inbox := service.config.home / "inbox" / new).is_dir():
        print(f"Its folder for deliveries is now {inbox}. The old one leads there.")
    print(
        f"Its DAGs and its asset are named after it: forecasting_refresh_{new}, forecasting_{new}. "
        f"Change the cron lines, BI filters and DAGs that name {old}."
    )


@app.command()
@changes_data
def delete(
    name: str,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Delete a dataset from the database. Its files and its latest values are kept in deleted/.

    \b
    Example:
      forecasting dataset delete trial --yes
    """
    from forecasting.pipeline.operators.datasets import count_contents, delete_dataset

    with terminal.alerting_service() as service:
        name = service.existing(name)
        counts = count_contents(service, name)
        listed = ", ".join(f"{count:,} {what}" for what, count in counts.items())
        if not yes:
            print(f"This would delete {name}: {listed}, its track record and its settings.")
            if not terminal.agrees("Delete it?"):
                raise UsageError("Nothing was deleted. Give --yes to delete without being asked.")
        kept = delete_dataset(service, name, terminal.decision(by, reason))
    print(f"Deleted {name}: {listed}.")
    print(f"Its files, its settings and its latest values are in {kept}")
