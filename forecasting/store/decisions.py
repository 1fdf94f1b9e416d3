"""The record of who put what right, and why."""

from dataclasses import dataclass

from forecasting.store.database import Transaction


@dataclass(frozen=True)
class Decision:
    by: str
    reason: str | None


def record(
    transaction: Transaction, dataset_id: int | None, action: str, subject: str, decision: Decision
) -> None:
    transaction.run(
        """
        INSERT INTO forecasting.decisions (dataset_id, dataset, action, subject, decided_by, reason)
        VALUES (:id, (SELECT name FROM forecasting.datasets WHERE id = :id), :action, :subject,
                :by, :reason)
        """,
        id=dataset_id,
        action=action,
        subject=subject,
        **vars(decision),
    )
