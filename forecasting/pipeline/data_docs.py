"""Where a dataset's Data Docs are kept."""

from forecasting.pipeline.service import Dataset, Service
from forecasting.quality.data_docs import write_data_docs
from forecasting.quality.suites import Result
from forecasting.system.dry_run import is_dry_run


def keep_data_docs(service: Service, dataset: Dataset, title: str, results: list[Result]) -> None:
    if is_dry_run():
        return
    folder = service.config.home / "data_docs" / dataset.name
    try:
        write_data_docs(folder, title, results, dataset.config.quality.keep_data_docs)
    except OSError as error:  # the results are in the database already
        service.reporter.say(f"Could not write Data Docs to {folder}: {error.strerror}")
