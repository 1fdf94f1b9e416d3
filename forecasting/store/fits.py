"""Stored fits, and the list of series that a run has to fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from forecasting.engine.records import FIT_COLUMNS, Fit, Task
from forecasting.engine.settings import ENGINE_VERSION
from forecasting.store.bulk import copy_in, read_frame
from forecasting.store.database import Transaction
from forecasting.store.observations import refresh_statistics
from forecasting.store.runs import Run

_STATES_PER_QUERY = 5000


@dataclass(frozen=True)
class FinishedFit:
    series_id: int
    fingerprint: str
    task: Task
    fit: Fit


def reusable_fingerprints(transaction: Transaction, dataset_id: int) -> dict[int, str]:
    rows = transaction.run(
        """
        SELECT s.id, f.fingerprint
        FROM forecasting.series s JOIN forecasting.fits f ON f.id = s.fit_id
        WHERE s.dataset_id = :id AND NOT s.reselect
        """,
        id=dataset_id,
    )
    return dict(rows.all())


def save_tasks(transaction: Transaction, run_id: int, shards: dict[int, int | None]) -> None:
    """`shards` is by series id, with None for a series whose stored fit is current."""
    tasks = pd.DataFrame(
        {
            "run_id": run_id,
            "series_id": list(shards),
            "shard": pd.array([*shards.values()], "Int64"),
        }
    )
    copy_in(transaction, "forecasting.run_tasks", tasks)
    refresh_statistics(transaction, len(tasks), "run_tasks")


def pending_tasks(transaction: Transaction, run_id: int, shard: int | None) -> pd.DataFrame:
    """Of one shard, or of all."""
    return read_frame(
        transaction,
        """
        SELECT s.id AS series, s.area, s.variable, s.fit_id, s.reselect
        FROM forecasting.run_tasks t JOIN forecasting.series s ON s.id = t.series_id
        WHERE t.run_id = %(run)s AND t.shard = coalesce(%(shard)s, t.shard) ORDER BY s.id
        """,
        run=run_id,
        shard=shard,
    )


def load_states(transaction: Transaction, fit_ids: Sequence[int]) -> dict[int, bytes]:
    states = {}
    for start in range(0, len(fit_ids), _STATES_PER_QUERY):
        rows = transaction.run(
            "SELECT id, state FROM forecasting.fits WHERE id = ANY(:ids)",
            ids=list(fit_ids[start : start + _STATES_PER_QUERY]),
        )
        states.update({fit_id: bytes(state) for fit_id, state in rows})
    return states


def starting_points(transaction: Transaction, run: Run) -> dict[int, tuple[bytes | None, bool]]:
    """What each of the run's fits began from: the state before it, and whether to reselect."""
    rows = transaction.run(
        """
        SELECT f.series_id, f.reselect, (
            SELECT state FROM forecasting.fits earlier
            WHERE earlier.series_id = f.series_id AND earlier.id < f.id ORDER BY id DESC LIMIT 1
        ) AS state
        FROM forecasting.vintage_series v JOIN forecasting.fits f ON f.id = v.fit_id
        WHERE v.run_id = :run
        """,
        run=run.id,
    )
    return {row.series_id: (row.state and bytes(row.state), row.reselect) for row in rows}


def save_fits(transaction: Transaction, run_id: int, finished: Sequence[FinishedFit]) -> None:
    # A shard that was given up for dead may still be running beside its retry.
    claimed = transaction.run(
        """
        UPDATE forecasting.run_tasks SET shard = NULL
        WHERE run_id = :run AND series_id = ANY(:ids) AND shard IS NOT NULL RETURNING series_id
        """,
        run=run_id,
        ids=[item.series_id for item in finished],
    )
    ids = set(claimed.scalars())
    rows = [
        {
            "series_id": item.series_id,
            "run_id": run_id,
            "fingerprint": item.fingerprint,
            "engine_version": ENGINE_VERSION,
            "reselect": item.task.reselect,
            "origin": item.task.series.frequency.first_day(item.task.series.end),
            "status": item.fit.status,
            "reason": item.fit.reason,
            "state": f"\\x{item.fit.state.hex()}",
            **{name: item.fit.tables.get(name, b"[]").decode() for name in FIT_COLUMNS},
        }
        for item in finished
        if item.series_id in ids
    ]
    copy_in(transaction, "forecasting.fits", pd.DataFrame(rows))
    transaction.run(
        """
        UPDATE forecasting.series s SET reselect = false, fit_id = (
            SELECT id FROM forecasting.fits WHERE series_id = s.id AND run_id = :run
        )
        WHERE s.id = ANY(:ids)
        """,
        run=run_id,
        ids=list(ids),
    )
