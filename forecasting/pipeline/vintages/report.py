"""Writes a dataset's part of the HTML report."""

from pathlib import Path

from forecasting.errors import UsageError
from forecasting.pipeline.browsing import pages
from forecasting.pipeline.service import Dataset, Service
from forecasting.report.html import in_an_earlier_form, remove_from_report, write_report
from forecasting.store import datasets
from forecasting.store.views import report_data
from forecasting.store.watching import alerts
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import seconds_left, time_limit


def report(service: Service, name: str, folder: Path | None = None) -> Path:
    folder = folder or service.config.home / "reports"
    if folder.is_dir() and any(folder.iterdir()) and not (folder / "data" / ".report").exists():
        raise UsageError(f"{folder} holds other files. Give --to an empty or a new folder.")
    if is_dry_run():
        return folder / "index.html"
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / "data" / ".report").touch()
    for other in set(in_an_earlier_form(folder)) - {name}:
        if other in service.dataset_names():
            _write(service, other, folder)
        else:
            remove_from_report(folder, other)
    return _write(service, name, folder)


def _write(service: Service, name: str, folder: Path) -> Path:
    """From one snapshot, so that a run publishing meanwhile cannot mix two vintages."""
    with service.database.transaction() as transaction:
        datasets.ensure_dataset(transaction, name)
    with service.database.snapshot() as transaction:
        parts = {part: read(transaction, name) for part, read in pages.PARTS.items()}
        moment, seconds = transaction.moment(), seconds_left()

        def series_pages(ids: list[int]) -> list[tuple[int, str]]:
            with time_limit(seconds), service.database.snapshot(moment) as own:
                return list(report_data.series_pages(own, name, ids))

        return write_report(folder, name, parts, series_pages)


def is_reported(service: Service, dataset: Dataset) -> bool:
    """Whether the home's report would go on showing forecasts that have been taken back."""
    return dataset.config.report or (service.config.home / "reports/data" / dataset.name).is_dir()


def report_after_publishing(service: Service, dataset: Dataset) -> Path:
    index = report(service, dataset.name)
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, dataset.id, "run_failed", "report")
    return index
