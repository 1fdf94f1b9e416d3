"""The results of checks, the warnings, and the rows in quarantine."""

from collections.abc import Sequence

import pandas as pd

from forecasting.quality.suites import Result
from forecasting.store.bulk import copy_in, read_frame
from forecasting.store.database import Transaction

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
    for result in results:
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
    entries = rows[_ENTRY].assign(dataset_id=dataset_id, batch_id=batch_id, last_batch_id=batch_id)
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
    transaction: Transaction, ids: list[int], batch_id: int | None
) -> dict[int, str]:
    """The dataset of each open entry that is among `ids` or in the batch."""
    rows = transaction.run(
        """
        SELECT q.id, d.name
        FROM forecasting.quarantine q JOIN forecasting.datasets d ON d.id = q.dataset_id
        WHERE (q.id = ANY(:ids) OR :batch IN (batch_id, last_batch_id)) AND q.status = 'open'
        """,
        ids=ids,
        batch=batch_id,
    )
    return dict(rows.all())


def note_repeats(transaction: Transaction, ids: list[int], batch_id: int) -> None:
    transaction.run(
        "UPDATE forecasting.quarantine SET last_batch_id = :batch WHERE id = ANY(:ids)",
        ids=ids,
        batch=batch_id,
    )


def close_entries(
    transaction: Transaction, ids: list[int], status: str, reason: str, by: str | None = None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.quarantine
        SET status = :status, decision_reason = :reason, decided_by = :by, decided_at = now()
        WHERE id = ANY(:ids) AND status = 'open'
        """,
        ids=ids,
        status=status,
        reason=reason,
        by=by,
    )
