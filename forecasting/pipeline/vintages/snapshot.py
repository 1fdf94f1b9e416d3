"""A dataset's series as a run saw them, in the form that the engine takes."""

from typing import NamedTuple

from forecasting.engine.history.survey import Survey
from forecasting.engine.relations.prepare import Connected, connect
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series
from forecasting.periods import Frequency
from forecasting.store.data import observations
from forecasting.store.database import Transaction
from forecasting.store.forecasts import runs


class Snapshot(NamedTuple):
    ids: list[int]
    dataset: Connected  # its series are in the order of `ids`

    @property
    def by_id(self) -> dict[int, Series]:
        return dict(zip(self.ids, self.dataset.series, strict=True))


class Prepared(NamedTuple):
    """What planning a run has worked out, for its later steps if they are in the same process."""

    snapshot: Snapshot
    fingerprints: dict[int, str]  # by series id, of those that it had to compare


def load_snapshot(
    transaction: Transaction,
    run: runs.Run,
    frequency: Frequency,
    settings: Settings,
    only: list[int] | None = None,
) -> Snapshot:
    """In order of id. With `only`, others come too if the settings tie series together."""
    # A run keeps the survey of its whole dataset, so that a shard need load only its own series.
    inputs = runs.load_inputs(transaction, run.id)
    kept = inputs.get("survey")
    cells = observations.load_standing(
        transaction,
        run.dataset_id,
        run.snapshot,
        only if kept and not (settings.relates_series or settings.batch_members) else None,
    )
    names = observations.load_series_names(transaction, run.dataset_id)
    series = observations.to_series(cells, names, frequency)
    retired = {series[one].name for one in inputs.get("retired", []) if one in series}
    surveyed = Survey(**kept) if kept else None
    dataset = connect(list(series.values()), settings, surveyed=surveyed, retired=retired)
    return Snapshot(list(series), dataset)
