"""The record of who put what right, and why."""

import json
import os
import pwd
import socket
from dataclasses import dataclass
from typing import Any

from forecasting.store.database import Transaction


@dataclass(frozen=True)
class Decision:
    by: str
    reason: str | None


def record(
    transaction: Transaction,
    dataset_id: int | None,
    action: str,
    subject: str,
    decision: Decision,
    **undo: Any,
) -> None:
    """`undo` has the steps that take it back, as `pipeline/operators/undoing.py` names them."""
    transaction.run(
        """
        INSERT INTO forecasting.decisions
            (dataset_id, dataset, action, subject, decided_by, reason, os_user, host, undo)
        VALUES (:id, (SELECT name FROM forecasting.datasets WHERE id = :id), :action, :subject,
                :by, :reason, :os_user, :host, :undo)
        """,
        id=dataset_id,
        action=action,
        subject=subject,
        os_user=_os_user(),
        host=socket.gethostname(),
        undo=json.dumps(undo, default=str) if any(undo.values()) else None,
        **vars(decision),
    )


def history(
    transaction: Transaction, dataset_id: int, before: int | None, count: int
) -> list[dict[str, Any]]:
    rows = transaction.run(
        """
        SELECT id, action, subject, decided_by, reason, decided_at, undone_by,
               undo IS NOT NULL AND undone_by IS NULL AS can_undo
        FROM forecasting.decisions
        WHERE dataset_id = :id AND id < coalesce(:before, id + 1) ORDER BY id DESC LIMIT :count
        """,
        id=dataset_id,
        before=before,
        count=count,
    )
    return [dict(row) for row in rows.mappings()]


def find(transaction: Transaction, dataset_id: int, decision_id: int) -> Any:
    sql = "SELECT * FROM forecasting.decisions WHERE dataset_id = :dataset AND id = :id"
    return transaction.run(sql, dataset=dataset_id, id=decision_id).first()


def mark_undone(transaction: Transaction, decision_id: int, by: str) -> None:
    sql = "UPDATE forecasting.decisions SET undone_by = :by WHERE id = :id"
    transaction.run(sql, id=decision_id, by=by)


def _os_user() -> str:
    """From the process itself, since anyone can set USER."""
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container's user may have no name
        return str(os.getuid())
