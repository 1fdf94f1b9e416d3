"""`run`, `ingest` and `rollback`."""

import dataclasses
import traceback
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli import asking, terminal
from forecasting.cli.logs import log, log_format
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.summaries import (
    as_facts,
    print_advice,
    print_attention,
    print_batch,
    print_run,
)
from forecasting.cli.terminal import ByOption, DatasetOption, JsonOption, OptionalReason
from forecasting.errors import DatabaseUnreachableError, ForecastingError, UsageError

if TYPE_CHECKING:
    from forecasting.pipeline.operators import Decision
    from forecasting.pipeline.refresh import Refresh
    from forecasting.pipeline.service import Dataset, Service

Files = Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", show_default=False)]
ReadOption = Annotated[
    list[str] | None,
    typer.Option("--read", "-r", metavar="KEY=VALUE", help="How to read the file; see `inspect`."),
]
ReplaceOption = Annotated[
    bool, typer.Option("--replace", help="The file is the whole truth: withdraw what it lacks.")
]
ConfirmOption = Annotated[
    bool, typer.Option("--confirm", help="Show how each file reads, and ask before loading it.")
]
JobsOption = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores. Default: all.")]


@changes_data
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
    confirm: ConfirmOption = False,
    replace: ReplaceOption = False,
    reason: OptionalReason = None,
    by: ByOption = None,
    as_json: JsonOption = False,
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
    replacing = terminal.decision(by, reason) if replace else None
    _refresh_all(
        files or [],
        dataset,
        given,
        read or [],
        replacing,
        as_json,
        confirm,
        reselect=reselect,
        jobs=jobs,
    )


@changes_data
def ingest(
    files: Files = None,
    dataset: DatasetOption = None,
    read: ReadOption = None,
    confirm: ConfirmOption = False,
    replace: ReplaceOption = False,
    reason: OptionalReason = None,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read, validate and store observations, without fitting.

    \b
    Example:
      forecasting ingest pupils-2025.xlsx --dataset schools
    """
    replacing = terminal.decision(by, reason) if replace else None
    _refresh_all(files or [], dataset, {}, read or [], replacing, as_json, confirm, fit=False)


@changes_data
def rollback(
    dataset: DatasetOption = None,
    to: Annotated[
        int | None, typer.Option(metavar="RUN_ID", help="Default: the vintage before this one.")
    ] = None,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Show readers an earlier vintage, until data or settings next change.

    \b
    Example:
      forecasting rollback --dataset schools --reason "2025 figures were provisional"
    """
    from forecasting.pipeline.operators.rollback import roll_back

    with terminal.alerting_service(dataset) as service:
        chosen = service.dataset(service.existing(dataset))
        target = roll_back(service, chosen, to, terminal.decision(by, reason))
        made = f"{target.published_at:%Y-%m-%d %H:%M}"
        print(f"{chosen.name}: readers now see run {target.id}, of {made}")
        raise typer.Exit(renew_and_print(service, chosen))


def refresh_and_print(
    service: "Service",
    dataset: "Dataset",
    paths: list[Path],
    told: list[object] | None = None,
    **how: Any,
) -> int:
    """With a list `told`, what would be printed is added to that, for JSON."""
    from forecasting.pipeline.refresh import advice_to_give, count_flagged, refresh

    if told is not None:
        done = refresh(service, dataset, paths, **how)
        told.append(as_facts(dataset.name, done))
        return _conclude(service, dataset, dataclasses.replace(done, report=None))
    done = refresh(service, dataset, paths, on_batch=partial(print_batch, dataset.name), **how)
    if how.get("fit", True) and (done.run or not done.errors):
        print_run(dataset.name, done)
        if done.run and done.run.status == "published":
            print_attention(dataset.name, count_flagged(service, dataset))
        print_advice(dataset.name, advice_to_give(service, dataset))
    return _conclude(service, dataset, done)


def renew_and_print(service: "Service", dataset: "Dataset") -> int:
    from forecasting.pipeline.refresh import renew_report

    return _conclude(service, dataset, renew_report(service, dataset))


def _conclude(service: "Service", dataset: "Dataset", done: "Refresh") -> int:
    if done.report:
        print(f"{dataset.name}: the report is at {done.report}")
    for error in done.errors:
        service.reporter.say(f"Error: {error}")
    return done.exit_code


def _refresh_all(
    files: list[Path],
    name: str | None,
    given: dict[str, Any],
    read: list[str],
    replacing: "Decision | None",
    as_json: bool,
    confirm: bool,
    **how: Any,
) -> None:
    from forecasting.config.file import check_options
    from forecasting.models.kernels.first_use import compiling_ahead
    from forecasting.sources.reading import parse_read_options

    check_options(given)
    how |= {
        "reading": parse_read_options(read),
        "replacing": replacing,
        "told": [] if as_json else None,
    }
    if confirm or (asking.can_ask() and not as_json):
        how["review"] = partial(asking.review, confirms=confirm)
    work = _files_by_dataset(files, name)
    if replacing and {len(paths) for paths in work.values()} != {1}:
        raise UsageError("--replace takes one file for a dataset: that file is its whole truth.")
    beats = not files and not terminal.is_attended()
    with (
        compiling_ahead() if files and how.get("fit", True) else nullcontext(),
        terminal.alerting_service(name, beats=beats, has_files=bool(files)) as service,
    ):
        if not work:
            every = [] if name or given else service.dataset_names()
            work = {each: [] for each in every or [service.existing(name)]}
        codes = {_refresh_one(service, each, paths, given, how) for each, paths in work.items()}
    if as_json:
        terminal.print_json(how["told"])
    raise typer.Exit(min(codes - {0}, default=0))


def _files_by_dataset(files: list[Path], name: str | None) -> dict[str, list[Path]]:
    from forecasting.config.file import dataset_name_for

    work: dict[str, list[Path]] = {}
    for path in files:
        if not path.is_file():
            raise UsageError(
                f"{path} is a folder: name its files."
                if path.is_dir()
                else f"There is no file {path}."
            )
        work.setdefault(name or dataset_name_for(path), []).append(path)
    return work


def _refresh_one(
    service: "Service", name: str, paths: list[Path], given: dict[str, Any], how: dict[str, Any]
) -> int:
    """Whatever goes wrong with one dataset, short of losing the database, the next is refreshed."""
    from forecasting.pipeline.scheduled import note_cron
    from forecasting.pipeline.watching.alerting import load_or_alert
    from forecasting.pipeline.watching.watch import review

    problem = None
    try:
        dataset = service.dataset(name, given) if paths or given else load_or_alert(service, name)
        is_whole = not paths and how.get("fit", True)
        if is_whole and not terminal.is_attended():
            note_cron(service, dataset)
        code = refresh_and_print(service, dataset, paths, **how)
        if is_whole:
            review(service, dataset)
    except DatabaseUnreachableError:
        raise
    except ForecastingError as error:
        problem, code = str(error), error.exit_code
    except Exception:  # a fault of ours, which has raised its alert
        problem, code = traceback.format_exc(), 1
    if problem:
        service.reporter.say(f"Error: {problem}")
        if how["told"] is not None:
            how["told"].append({"dataset": name, "exit_code": code, "errors": [problem]})
    if log_format() == "json":  # where standard output is often not kept
        log(f"{name}: ended with exit code {code}", dataset=name, exit_code=code)
    return code
