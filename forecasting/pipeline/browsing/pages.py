"""The data of the report's pages. The report writes it to files, and the web app serves it."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import orjson

from forecasting.pipeline.service import Service
from forecasting.report.arrangement import arranged, marks_of_totals
from forecasting.store.data import batches
from forecasting.store.database import Database, Transaction
from forecasting.store.forecasts import overrides, runs
from forecasting.store.views import report_data
from forecasting.store.views.reporting import accuracy_by_horizon


def _about(transaction: Transaction, name: str) -> dict[str, Any]:
    found = report_data.about(transaction, name)
    settings, marked = found.pop("settings"), report_data.marked_series(transaction, name)
    return found | {
        "year_starts": settings.get("year_starts", 1),
        "has_decimal_commas": batches.has_decimal_commas(transaction, name),
        "cohorts": [cohort["variables"] for cohort in settings.get("cohorts", [])],
        "marks": marks_of_totals(marked, settings) if marked else {},
    }


def _overview(transaction: Transaction, name: str) -> dict[str, Any]:
    about, found = report_data.about(transaction, name), report_data.overview(transaction, name)
    # A simple model for a short series is no problem, and nor is an end that has been told of.
    troubled = sum(
        "overdue_period" in series or series.get("fit_status") in ("failed", "stale")
        for series in found["series"]
    )
    problems = troubled + about["quarantined_rows"] + len(found["alerts"] + found["attention"])
    return found | {"series": arranged(found["series"], about["settings"]), "problems": problems}


PARTS: dict[str, Callable[[Transaction, str], Any]] = {
    "about": _about,
    "overview": _overview,
    "figures": partial(report_data.figures, ids=None),
    "accuracy": accuracy_by_horizon,
}


def part(service: Service, name: str, which: str) -> Any:
    with service.database.snapshot() as transaction:
        return PARTS[which](transaction, name)


def figures(service: Service, name: str, ids: list[int]) -> dict[str, Any]:
    with service.database.snapshot() as transaction:
        return report_data.figures(transaction, name, ids)


def series(service: Service, name: str, series_id: int) -> dict[str, Any] | None:
    """Its page, with what a planner must know to change it."""
    with service.database.snapshot() as transaction:
        for _, page in report_data.series_pages(transaction, name, [series_id]):
            stamps = overrides.stamps(transaction, series_id)
            return orjson.loads(page) | {
                "stamps": {day.isoformat(): stamp for day, stamp in stamps.items()},
                "open_periods": overrides.forecast_periods(transaction, series_id),
                "proposals": [
                    one._asdict()
                    for one in overrides.waiting(transaction, name)
                    if one.series_id == series_id
                ],
            }
    return None


def accuracy(service: Service, name: str) -> Any:
    """It reads every past forecast, so it is kept until there is other data or another run."""
    with service.database.snapshot() as transaction:
        state = runs.scoring_state(transaction, name)
    return _accuracy(service.database, name, state)


@lru_cache(maxsize=64)
def _accuracy(database: Database, name: str, _state: object) -> Any:
    with database.snapshot() as transaction:
        return accuracy_by_horizon(transaction, name)
