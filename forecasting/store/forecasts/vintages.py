"""The series and forecasts of a run."""

from datetime import date
from typing import Any

import orjson
import pandas as pd

from forecasting.engine.settings import ENGINE_VERSION
from forecasting.store.bulk import copy_in, read_frame
from forecasting.store.data.observations import refresh_statistics
from forecasting.store.database import Transaction
from forecasting.store.forecasts.forecast_paths import save_paths

# A replay has no summaries.
_MEMBER_COLUMNS = (
    "series_id", "fit_id", "status", "reason", "origin", "weights", "description", "scale",
    "progression", "summary", "change_from", "change_to", "kind", "attention_rank",
    "attention_kind", "attention_reason", "attention_at_stake",
)  # fmt: skip


def load_members(transaction: Transaction, run_id: int) -> pd.DataFrame:
    """Each series of the run with the fit it will be published from, an earlier one if need be."""
    members = read_frame(
        transaction,
        """
        SELECT s.id AS series_id, s.area, s.variable, f.id AS fit_id, f.origin,
               t.shard IS NOT NULL AS unfinished, coalesce(f.run_id = t.run_id, false) AS fitted,
               CASE
                   WHEN t.shard IS NULL THEN f.status
                   WHEN f.status IN ('ok', 'fallback') THEN 'stale'
                   ELSE 'failed'
               END AS status,
               CASE WHEN t.shard IS NULL THEN f.reason ELSE concat(
                   'Its fit did not finish', ' (' || t.fault || ')',
                   CASE WHEN f.status IN ('ok', 'fallback') THEN ', so its last one stands' END, '.'
               ) END AS reason
        FROM forecasting.run_tasks t
        JOIN forecasting.series s ON s.id = t.series_id
        LEFT JOIN forecasting.fits f ON f.id = s.fit_id AND f.engine_version = %(engine)s
        WHERE t.run_id = %(run)s ORDER BY s.id
        """,
        run=run_id,
        engine=ENGINE_VERSION,
    )
    return members.astype({"fit_id": "Int64"})


def ended_in(transaction: Transaction, run_id: int) -> list[int]:
    sql = (
        "SELECT series_id FROM forecasting.vintage_series WHERE run_id = :run AND status = 'ended'"
    )
    return list(transaction.run(sql, run=run_id).scalars())


def save_vintage(
    transaction: Transaction,
    run_id: int,
    members: pd.DataFrame,
    forecasts: pd.DataFrame,
    further: dict[str, pd.DataFrame],
) -> None:
    rows = members[[name for name in _MEMBER_COLUMNS if name in members]]
    shares = pd.Series(map(_shares, rows["weights"], rows["description"]), rows.index, "str")
    rows = rows.assign(run_id=run_id, shares=shares, weights=rows["weights"].where(shares.isna()))
    copy_in(transaction, "forecasting.vintage_series", rows)
    transaction.run(
        """
        UPDATE forecasting.vintage_series v SET parts = s.parts FROM forecasting.series s
        WHERE v.run_id = :run AND s.id = v.series_id AND s.parts IS NOT NULL
        """,
        run=run_id,
    )
    save_paths(transaction, run_id, forecasts)
    for table, frame in further.items():
        copy_in(transaction, f"forecasting.{table}", frame.assign(run_id=run_id))
    refresh_statistics(transaction, len(forecasts), "fits", "vintage_series", "forecast_paths")


def _shares(weights: str, description: str | None) -> str | None:
    """The weights as an array, if the description already names their models."""
    by_model = orjson.loads(weights)
    if not by_model or list(by_model) != str(description).split(" + "):
        return None
    return f"{{{orjson.dumps(list(by_model.values())).decode()[1:-1]}}}"


def load_forecasts(transaction: Transaction, run_id: int) -> pd.DataFrame:
    sql = """
        SELECT series_id, period, forecast AS stored FROM forecasting.forecasts
        WHERE run_id = %(run)s
    """
    return read_frame(transaction, sql, run=run_id)


def delete_replay(transaction: Transaction, dataset_id: int, reason: str) -> None:
    """A replay's reason names its origin."""
    transaction.run(
        """
        WITH gone AS (
            DELETE FROM forecasting.runs
            WHERE dataset_id = :id AND kind = 'replay' AND reason = :reason RETURNING id
        ), members AS (
            DELETE FROM forecasting.vintage_series WHERE run_id IN (SELECT id FROM gone)
        )
        DELETE FROM forecasting.forecast_paths WHERE run_id IN (SELECT id FROM gone)
        """,
        id=dataset_id,
        reason=reason,
    )


def published_rows(
    transaction: Transaction, dataset_id: int, run_id: int
) -> dict[tuple[int, date], Any]:
    """By series and period, what an export of the run held. Pruning may have taken some."""
    rows = transaction.run(
        """
        SELECT f.* FROM forecasting.forecasts f JOIN forecasting.runs r ON r.id = f.run_id
        WHERE r.id = :run AND r.dataset_id = :dataset AND r.published_at IS NOT NULL
        """,
        run=run_id,
        dataset=dataset_id,
    )
    return {(row.series_id, row.period): row for row in rows}


def fits_of(transaction: Transaction, run_id: int) -> dict[int, int]:
    """By series, the fit that the run published."""
    rows = transaction.run(
        """
        SELECT series_id, fit_id FROM forecasting.vintage_series
        WHERE run_id = :run AND fit_id IS NOT NULL AND status <> 'failed'
        """,
        run=run_id,
    )
    return {row.series_id: row.fit_id for row in rows}


def basis_of(transaction: Transaction, run_id: int) -> str:
    """A hash of all that its forecasts were made from, except the observations and overrides."""
    sql = """
        SELECT md5(concat(settings, given - 'overrides', (
            SELECT array_agg(fit_id ORDER BY series_id)
            FROM forecasting.vintage_series WHERE run_id = r.id
        )))
        FROM forecasting.runs r WHERE id = :id
    """
    return transaction.run(sql, id=run_id).scalar_one()
