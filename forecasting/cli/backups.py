"""`db backup`, `db restore` and `db init`."""

from pathlib import Path
from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.status import print_datasets
from forecasting.cli.terminal import ByOption, DatasetOption, OptionalReason
from forecasting.errors import UsageError
from forecasting.system.dry_run import is_dry_run
from forecasting.system.home import find_home


@changes_data
def backup(
    file: Annotated[Path | None, typer.Argument(dir_okay=False, show_default=False)] = None,
    into: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep dated backups. Default: upkeep.backup_folder."),
    ] = None,
    keep: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Default: upkeep.backups_kept.")
    ] = None,
) -> None:
    """Write everything the service has stored to a file, while it runs, and read it back.

    \b
    Example:
      forecasting db backup --into /backups
    """
    from forecasting.pipeline.operators.backups import back_up_dated, back_up_to
    from forecasting.pipeline.watching.alerting import upkeep

    if file and (into or keep):
        raise UsageError("Give either a FILE, or --into FOLDER for dated backups.")
    with terminal.alerting_service(needs_settings=False) as service:
        if not (file or into or service.config.upkeep.backup_folder):
            raise UsageError("Give a FILE or --into FOLDER, or set upkeep.backup_folder.")
        with upkeep(service, "backup"):
            if file:
                back_up_to(service, file)
            else:
                file = back_up_dated(service, into, keep, not terminal.is_attended())
    print(f"Wrote {file}")


@changes_data
def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    dataset: DatasetOption = None,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Load a backup into a database that holds no data. If it fails, nothing is changed.

    With --dataset, put only that dataset back as it was, in a database that is in use.

    \b
    Example:
      forecasting db restore forecasting.dump --dataset schools
    """
    from forecasting.pipeline.operators.backups import in_reporting
    from forecasting.pipeline.operators.recovery import restore_all, restore_dataset, resume

    decision, left_out = terminal.decision(by, reason), list[str]()
    if not dataset:
        left_out, summaries = restore_all(find_home(), terminal.Terminal(), file.resolve())
        if is_dry_run():
            print_datasets(summaries)
            return
    with terminal.service() as service:
        if dataset:
            restore_dataset(service, file.resolve(), dataset, decision)
        else:
            service.set_up_reader()
        names = [dataset] if dataset else service.dataset_names()
        warnings = resume(service, names)
        print(f"Restored {', '.join(names) or 'an empty database'}")
    if left_out:
        service.reporter.say(f"Not ours, and not restored: {in_reporting(left_out)}")
    for warning in warnings:
        service.reporter.say(f"Warning: {warning}")


@changes_data
def init(reason: OptionalReason = None, by: ByOption = None) -> None:
    """Accept the database that is there now, or start an empty one. Nothing is deleted.

    A home refuses any other database than the one that it last found at an address.

    \b
    Example:
      forecasting db init --reason "The trial data is not needed"
    """
    from forecasting.pipeline.operators.server import accept

    with terminal.service(any_database=True) as service:
        address, held = service.database.address, accept(service, terminal.decision(by, reason))
    names = ", ".join(held) or "no dataset"
    print(f"This home now uses the database at {address}, which holds {names}.")
