"""The reporting views, as commands print them."""

from typing import TYPE_CHECKING, Any

from forecasting.config.file import is_dataset_name
from forecasting.periods import Frequency
from forecasting.pipeline.service import Service
from forecasting.store import datasets
from forecasting.store.forecasts import plans
from forecasting.store.views import reporting

if TYPE_CHECKING:
    import pyarrow as pa

    from forecasting.pipeline.operators.change import Choice


def read(
    service: Service, view: str, name: str | None, ids: list[int] | None = None, **equal: str
) -> "pa.Table":
    with service.database.snapshot() as transaction:
        return reporting.read_view(transaction, view, name, ids, **equal)


def ids_of(service: Service, name: str, choice: "Choice") -> list[int] | None:
    """None if it chooses all."""
    from forecasting.pipeline.operators.change import chosen_ids

    with service.database.snapshot() as transaction:
        return chosen_ids(transaction, name, choice) if str(choice) else None


def frequency_of(service: Service, name: str) -> Frequency | None:
    with service.database.snapshot() as transaction:
        state = datasets.find_dataset(transaction, name)
    return state.frequency if state else None


def summaries(service: Service) -> list[dict[str, Any]]:
    """Of every dataset, those that only the settings name included."""
    names = service.dataset_names()
    with service.database.transaction() as transaction:
        for name in filter(is_dataset_name, names):
            datasets.ensure_dataset(transaction, name)
        return reporting.dataset_summaries(transaction)


def forecast_spans(service: Service) -> list[reporting.Span]:
    with service.database.snapshot() as transaction:
        return reporting.forecast_spans(transaction)


def track_record(service: Service, name: str) -> list[dict[str, Any]]:
    with service.database.snapshot() as transaction:
        return reporting.accuracy_by_horizon(transaction, name)


def plan_scores(service: Service, name: str) -> list[dict[str, Any]]:
    with service.database.snapshot() as transaction:
        return plans.scores(transaction, name)


def columns(service: Service) -> list[Any]:
    """Each one's view, that view's purpose, and its name, type and meaning."""
    with service.database.snapshot() as transaction:
        return reporting.column_comments(transaction)
