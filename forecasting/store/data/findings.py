"""The results of checks, the warnings, and the rows in quarantine."""

from collections.abc import Sequence

import pandas as pd

from forecasting.quality.suites import Result
from forecasting.store.bulk import copy_in, read_frame
from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision

_MOST_WARNINGS = 1000
_ENTRY = [
    "line", "area", "variable", "period", "period_text", "frequency", "value", "value_text", "flag",
    "raw_text", "check_name", "reason", "fault",
]  # fmt: skip


def save_results(
    transaction: Transaction,
    dataset_id: int,
    results: Sequence[Result],
    *,
    batch_id: int | None = None,
    run_id: int | None = None,
) -> None:
    rows = [
        {
            "dataset_id": dataset_id,
            "batch_id": batch_id,
            "run_id": run_id,
            "suite": result.suite,
            "check_name": result.check,
            "expectation": result.expectation,
            "passed": result.action == "none",
            "action": result.action,
            "rows_checked": result.rows_checked,
            "rows_failed": result.count("fail"),
            "rows_warned": result.count("warn"),
            "detail": result.detail,
        }
        for result in results
    ]
    copy_in(transaction, "forecasting.check_results", pd.DataFrame(rows))


def save_warnings(
    transaction: Transaction, dataset_id: int, batch_id: int, results: Sequence[Result]
) -> None:
    for result in (result for result in results if result.count("warn")):
        warned = result.findings[result.findings["action"] == "warn"][:_MOST_WARNINGS]
        rows = warned[["area", "variable", "period", "value", "reason"]].assign(
            line=warned["line"].astype("Int64"),
            check_name=result.check,
            dataset_id=dataset_id,
            batch_id=batch_id,
        )
        copy_in(transaction, "forecasting.warnings", rows)


def add_entries(
    transaction: Transaction, dataset_id: int, batch_id: int, rows: pd.DataFrame
) -> None:
    entries = rows[_ENTRY].assign(
        dataset_id=dataset_id,
        batch_id=batch_id,
        last_batch_id=batch_id,
        batch_ids=f"{{{batch_id}}}",
    )
    copy_in(transaction, "forecasting.quarantine", entries)


def load_entries(transaction: Transaction, dataset_id: int, *statuses: str) -> pd.DataFrame:
    return read_frame(
        transaction,
        f"""
        SELECT id, batch_id, last_batch_id, status, {", ".join(_ENTRY)} FROM forecasting.quarantine
        WHERE dataset_id = %(id)s AND status = ANY(%(statuses)s) ORDER BY id
        """,
        id=dataset_id,
        statuses=list(statuses),
    )


def entry_datasets(
    transaction: Transaction, ids: list[int], batch_id: int | None, status: str
) -> dict[int, str]:
    """The dataset of each entry of that status that is among `ids` or in the batch."""
    rows = transaction.run(
        """
        SELECT q.id, d.name
        FROM forecasting.quarantine q JOIN forecasting.datasets d ON d.id = q.dataset_id
        WHERE (q.id = ANY(:ids) OR :batch = ANY(batch_ids)) AND q.status = :status
        """,
        ids=ids,
        batch=batch_id,
        status=status,
    )
    return dict(rows.all())


def note_repeats(transaction: Transaction, ids: list[int], batch_id: int) -> None:
    transaction.run(
        """
        UPDATE forecasting.quarantine
        SET last_batch_id = :batch, batch_ids = batch_ids || CAST(:batch AS bigint)
        WHERE id = ANY(:ids) AND :batch <> ALL(batch_ids)
        """,
        ids=ids,
        batch=batch_id,
    )


def close_entries(
    transaction: Transaction, ids: list[int], status: str, reason: str | None, by: str | None = None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.quarantine
        SET status = :status, decision_reason = :reason, decided_by = :by, decided_at = now()
        WHERE id = ANY(:ids) AND (status = 'open' OR status = 'discarded' AND :status = 'released')
        """,
        ids=ids,
        status=status,
        reason=reason,
        by=by,
    )


def reopen_entries(transaction: Transaction, dataset_id: int, ids: list[int]) -> None:
    transaction.run(
        """
        UPDATE forecasting.quarantine
        SET status = 'open', release_batch_id = NULL, decision_reason = NULL, decided_by = NULL,
            decided_at = NULL
        WHERE dataset_id = :dataset AND id = ANY(:ids) AND status IN ('released', 'discarded')
        """,
        dataset=dataset_id,
        ids=ids,
    )


def note_release(transaction: Transaction, entries: pd.DataFrame, batch_id: int) -> None:
    """The entries take the spelling that their series were stored under."""
    transaction.run(
        """
        UPDATE forecasting.quarantine q
        SET release_batch_id = :batch, area = new.area, variable = new.variable
        FROM unnest(CAST(:id AS bigint[]), CAST(:area AS text[]), CAST(:variable AS text[]))
            AS new (id, area, variable)
        WHERE q.id = new.id
        """,
        batch=batch_id,
        **entries[["id", "area", "variable"]].to_dict("list"),
    )


def follow_withdrawals(
    transaction: Transaction, dataset_id: int, batch_id: int, decision: Decision
) -> list[int]:
    """The batch's entries, open or released, stand while an accepted delivery that had them does.

    Returns the batches that released any of them.
    """
    releases = transaction.run(
        """
        UPDATE forecasting.quarantine q
        SET status = new.status, decided_by = :by, decision_reason = :reason, decided_at = now()
        FROM (
            SELECT e.id, CASE
                WHEN bool_or(b.status = 'withdrawn')
                     AND NOT bool_or(b.status IN ('accepted', 'partial')) THEN 'withdrawn'
                WHEN e.release_batch_id IS NULL THEN 'open'
                ELSE 'released'
            END AS status
            FROM forecasting.quarantine e JOIN forecasting.batches b ON b.id = ANY(e.batch_ids)
            WHERE e.dataset_id = :id AND :batch = ANY(e.batch_ids)
              AND e.status IN ('open', 'released', 'withdrawn')
            GROUP BY e.id
        ) new
        WHERE q.id = new.id AND q.status <> new.status
        RETURNING q.release_batch_id
        """,
        id=dataset_id,
        batch=batch_id,
        **vars(decision),
    )
    return sorted(set(filter(None, releases.scalars())))


def load_withdrawn_releases(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    """The released cells whose deliveries have been withdrawn, each with its release's batch."""
    return read_frame(
        transaction,
        """
        SELECT q.release_batch_id AS batch_id, s.id AS series, q.period
        FROM forecasting.quarantine q JOIN forecasting.series s USING (dataset_id, area, variable)
        WHERE q.dataset_id = %(id)s AND q.release_batch_id IS NOT NULL
        GROUP BY 1, 2, 3 HAVING bool_and(q.status = 'withdrawn')
        """,
        id=dataset_id,
    )
