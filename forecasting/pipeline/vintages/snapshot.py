"""A dataset's series as the engine takes them, with the totals and ratios that it computes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.engine.history.survey import Survey
from forecasting.engine.records import Series
from forecasting.engine.relations.prepare import Connected, complete, connect
from forecasting.engine.settings import Settings
from forecasting.periods import Frequency
from forecasting.periods.columns import to_periods
from forecasting.store import batches, observations, runs
from forecasting.store.database import Transaction

_CELL = ["area", "variable", "period"]


class Snapshot(NamedTuple):
    ids: list[int]
    dataset: Connected  # its series are in the order of `ids`

    @property
    def by_id(self) -> dict[int, Series]:
        return dict(zip(self.ids, self.dataset.series, strict=True))


def load_snapshot(
    transaction: Transaction,
    run: runs.Run,
    frequency: Frequency,
    settings: Settings,
    only: list[int] | None = None,
) -> Snapshot:
    """In order of id. With `only`, others come too if the settings tie series together."""
    # A run keeps the survey of its whole dataset, so that a shard need load only its own series.
    kept = runs.load_given(transaction, run.id).get("survey")
    history = observations.load_history(
        transaction,
        run.dataset_id,
        run.snapshot,
        only if kept and not settings.relates_series else None,
    )
    names = observations.load_series_names(transaction, run.dataset_id)
    series = observations.to_series(observations.standing(history), names, frequency)
    dataset = connect(list(series.values()), settings, surveyed=Survey(**kept) if kept else None)
    return Snapshot(list(series), dataset)


def load_delivered(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    """The current observations, less those that the service computed."""
    standing = observations.standing(observations.load_history(transaction, dataset_id))
    return standing[~standing["is_computed"]]


def store_computed(
    transaction: Transaction, dataset_id: int, frequency: Frequency, settings: Settings
) -> None:
    """Bring the computed observations up to date, by appending as any delivery would."""
    standing = observations.standing(observations.load_history(transaction, dataset_id))
    names = observations.load_series_names(transaction, dataset_id)
    delivered = list(
        observations.to_series(standing[~standing["is_computed"]], names, frequency).values()
    )
    untouched = set(map(id, delivered))
    wanted = _cells([one for one in complete(delivered, settings) if id(one) not in untouched])
    stored = standing.merge(names, on="series")[[*_CELL, "value", "is_computed"]]
    both = wanted.merge(stored, how="outer", on=_CELL, suffixes=("", "_stored"))
    ours = both["is_computed"].fillna(True).astype(bool)
    changed = both[ours & (both["value"] != both["value_stored"])]
    if len(changed):
        rows = changed.assign(label=None, flag="")
        batch_id = batches.create_batch(transaction, dataset_id, "computed", "totals and derived")
        observations.append_observations(transaction, dataset_id, batch_id, rows, computed=True)
        counts = {"read": len(rows), "accepted": len(rows)}
        batches.finish_batch(transaction, batch_id, "accepted", counts)


def _cells(series: Sequence[Series]) -> pd.DataFrame:
    lengths = [len(one.values) for one in series]
    periods = [to_periods(np.arange(one.start, one.end + 1), one.frequency) for one in series]
    return pd.DataFrame(
        {
            "area": pd.array([one.area for one in series], "str").repeat(lengths),
            "variable": pd.array([one.variable for one in series], "str").repeat(lengths),
            "period": np.concatenate([np.empty(0, "datetime64[s]"), *periods]),
            "value": np.concatenate([np.empty(0), *(one.values for one in series)]),
        }
    ).dropna(subset="value")
