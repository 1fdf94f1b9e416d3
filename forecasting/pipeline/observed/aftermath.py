"""What must follow, in the same transaction, when the delivered values have changed."""

from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.pipeline.catalogue import describe_series
from forecasting.pipeline.observed.computed import store_computed
from forecasting.pipeline.service import Service
from forecasting.store import datasets
from forecasting.store.data import observations, series
from forecasting.store.database import Transaction
from forecasting.store.forecasts import runs
from forecasting.store.watching import alerts


def follow_change(
    transaction: Transaction, service: Service, name: str, *, always: bool = False
) -> bool:
    """Shows mergers at once, and totals too if `always`. Returns whether any value is left."""
    state = datasets.ensure_dataset(transaction, name)
    if not observations.has_delivered(transaction, state.id):
        empty_dataset(transaction, state)
        return False
    if state.frequency and (always or series.mergers(transaction, state.id)):
        dataset = service.dataset_in(transaction, name)
        store_computed(transaction, state.id, state.frequency, dataset.config)
        describe_series(transaction, state.id, dataset.written)
    return True


def empty_dataset(transaction: Transaction, state: datasets.DatasetState) -> None:
    """With no value left, nothing stays published, and any frequency may come next."""
    store_computed(transaction, state.id, Frequency.YEARLY, Settings())
    datasets.set_frequency(transaction, state.id, None)
    if state.frequency or state.published_run_id:
        runs.unpublish(transaction, state.id)
    for kind in ("blocked", "ended", "overdue", "series", "track_record", "configuration"):
        alerts.clear_alerts(transaction, state.id, kind)


def take_back_frequency(transaction: Transaction, name: str, frequency: str | None) -> None:
    """Before values that were taken out come back."""
    state = datasets.ensure_dataset(transaction, name)
    if frequency and state.frequency is None:
        datasets.set_frequency(transaction, state.id, Frequency(frequency))
        runs.count_again(transaction, state.id)
    elif frequency and state.frequency != frequency:
        raise UsageError(
            f"Those values are {frequency}, and {name} has since become {state.frequency}."
        )
