"""`run`, `ingest` and `rollback`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.summaries import print_batch, print_run
from forecasting.cli.terminal import ByOption, DatasetOption
from forecasting.errors import UsageError

if TYPE_CHECKING:
    from forecasting.pipeline.service import Dataset, Service

Files = Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", show_default=False)]
ReadOption = Annotated[
    list[str] | None,
    typer.Option("--read", "-r", metavar="KEY=VALUE", help="How to read the file; see `inspect`."),
]
JobsOption = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores. Default: all.")]


def run(
    files: Files = None,
    dataset: DatasetOption = None,
    horizon: Annotated[int | None, typer.Option(metavar="N", help="Periods to forecast.")] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            help="A strategy (auto, box_jenkins, holdout), a family (arima, ets, theta, grey, ...) "
            "or one model, such as 'arima(1,2,1)+c'.",
        ),
    ] = None,
    transform: Annotated[
        str | None, typer.Option(metavar="T", help="auto, none, log, sqrt or boxcox.")
    ] = None,
    reselect: Annotated[bool, typer.Option("--reselect", help="Choose every model anew.")] = False,
    jobs: JobsOption = None,
    read: ReadOption = None,
) -> None:
    """Read, validate, fit what changed, and publish.

    A file goes to the dataset named after it, unless --dataset is given. Without files, the
    dataset's inbox and query are read; without --dataset too, every dataset is refreshed.
    --horizon, --model and --transform are remembered.

    \b
    Example:
      forecasting run pupils.csv --dataset schools --horizon 10
    """
    options = {"horizon": horizon, "model": model, "transform": transform}
    given = {key: value for key, value in options.items() if value is not None}
    _refresh_all(files or [], dataset, given, read or [], reselect=reselect, jobs=jobs)


def ingest(files: Files = None, dataset: DatasetOption = None, read: ReadOption = None) -> None:
    """Read, validate and store observations, without fitting.

    \b
    Example:
      forecasting ingest pupils-2025.xlsx --dataset schools
    """
    _refresh_all(files or [], dataset, {}, read or [], fit=False)


def rollback(
    dataset: DatasetOption = None,
    to: Annotated[
        int | None, typer.Option(metavar="RUN_ID", help="Default: the vintage before this one.")
    ] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    by: ByOption = None,
) -> None:
    """Show readers an earlier vintage, until data or settings next change.

    \b
    Example:
      forecasting rollback --dataset schools --reason "2025 figures were provisional"
    """
    from forecasting.pipeline.operators.rollback import roll_back

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        target = roll_back(service, chosen, to, terminal.author(by), reason)
    print(
        f"{chosen.name}: readers now see run {target.id}, of {target.published_at:%Y-%m-%d %H:%M}"
    )


def refresh_and_print(service: "Service", dataset: "Dataset", paths: list[Path], **how: Any) -> int:
    from forecasting.pipeline.refresh import refresh

    done = refresh(service, dataset, paths, on_batch=partial(print_batch, dataset.name), **how)
    if how.get("fit", True) and (done.run or not done.errors):
        print_run(dataset.name, done.run)
    if done.report:
        print(f"{dataset.name}: the report is at {done.report}")
    for error in done.errors:
        service.reporter.say(f"Error: {error}")
    return done.exit_code


def _refresh_all(
    files: list[Path], name: str | None, given: dict[str, Any], read: list[str], **how: Any
) -> None:
    from forecasting.config import check_options, dataset_name_for
    from forecasting.pipeline.watching.watch import load_or_alert
    from forecasting.sources.reading import parse_read_options

    check_options(given)
    reading = parse_read_options(read)
    work: dict[str, list[Path]] = {}
    for path in files:
        if not path.is_file():
            raise UsageError(
                f"{path} is a folder: name its files."
                if path.is_dir()
                else f"There is no file {path}."
            )
        work.setdefault(name or dataset_name_for(path), []).append(path)
    codes = set()
    with terminal.alerting_service(name) as service:
        if not work:
            every = [] if name or given else service.dataset_names()
            work = {each: [] for each in every or [service.existing(name)]}
        for each, paths in work.items():
            try:
                by_hand = paths or given
                dataset = service.dataset(each, given) if by_hand else load_or_alert(service, each)
            except UsageError as error:
                service.reporter.say(f"Error: {error}")
                codes.add(error.exit_code)
            else:
                codes.add(refresh_and_print(service, dataset, paths, reading=reading, **how))
    raise typer.Exit(min(codes - {0}, default=0))
