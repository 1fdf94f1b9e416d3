"""Problems, from when they are found until they clear."""

from collections.abc import Collection
from typing import Any

from forecasting.alerts.messages import Alert
from forecasting.store.database import Transaction


def raise_alert(transaction: Transaction, dataset_id: int | None, alert: Alert) -> None:
    """While the same problem stands, only its wording is brought up to date."""
    transaction.run(
        """
        UPDATE forecasting.alerts SET cleared_at = clock_timestamp(), ending = 'replaced'
        WHERE dataset_id IS NOT DISTINCT FROM :dataset_id AND kind = :kind AND key = :key
          AND cleared_at IS NULL AND cause <> :cause;
        INSERT INTO forecasting.alerts (dataset_id, kind, key, severity, summary, detail, cause)
        SELECT :dataset_id, :kind, :key, :severity, :summary, :detail, :cause
        WHERE NOT EXISTS (
            SELECT FROM forecasting.alerts
            WHERE dataset_id IS NOT DISTINCT FROM :dataset_id AND kind = :kind AND key = :key
              AND cleared_at IS NULL
        )
        ON CONFLICT DO NOTHING;
        UPDATE forecasting.alerts SET summary = :summary, detail = :detail, cause = :cause
        WHERE dataset_id IS NOT DISTINCT FROM :dataset_id AND kind = :kind AND key = :key
          AND cleared_at IS NULL
        """,
        dataset_id=dataset_id,
        **vars(alert),
    )


def give_notice(transaction: Transaction, alert: Alert, dataset_id: int | None = None) -> None:
    """Of something that is over already."""
    transaction.run(
        """
        INSERT INTO forecasting.alerts (dataset_id, kind, key, severity, summary, detail,
                                        cleared_at, ending)
        VALUES (:dataset_id, :kind, :key, :severity, :summary, :detail, clock_timestamp(), 'notice')
        """,
        dataset_id=dataset_id,
        **vars(alert),
    )


def clear_alerts(
    transaction: Transaction, dataset_id: int | None, kind: str, but: Collection[str] = ()
) -> None:
    """End the problems of one kind, but for those with these keys."""
    transaction.run(
        """
        UPDATE forecasting.alerts SET cleared_at = clock_timestamp()
        WHERE dataset_id IS NOT DISTINCT FROM :id AND kind = :kind AND cleared_at IS NULL
          AND key <> ALL(:keys)
        """,
        id=dataset_id,
        kind=kind,
        keys=list(but),
    )


def clear_alert(transaction: Transaction, dataset_id: int | None, kind: str, key: str) -> None:
    transaction.run(
        """
        UPDATE forecasting.alerts SET cleared_at = clock_timestamp()
        WHERE dataset_id IS NOT DISTINCT FROM :id AND kind = :kind AND cleared_at IS NULL
          AND key = :key
        """,
        id=dataset_id,
        kind=kind,
        key=key,
    )


def standing_keys(transaction: Transaction, dataset_id: int, kind: str) -> list[str]:
    keys = transaction.run(
        """
        SELECT key FROM forecasting.alerts
        WHERE dataset_id = :id AND kind = :kind AND cleared_at IS NULL
        """,
        id=dataset_id,
        kind=kind,
    )
    return list(keys.scalars())


def close_alert(transaction: Transaction, alert_id: int) -> Any:
    """Its `dataset_id`, `kind` and `summary`, or None if it did not stand."""
    return transaction.run(
        """
        UPDATE forecasting.alerts SET cleared_at = now() WHERE id = :id AND cleared_at IS NULL
        RETURNING dataset_id, kind, summary
        """,
        id=alert_id,
    ).first()


def standing_alerts(transaction: Transaction) -> list[dict[str, Any]]:
    rows = transaction.run(
        """
        SELECT dataset, alert_id, kind, severity, summary, raised_at, detail FROM reporting.alerts
        WHERE cleared_at IS NULL ORDER BY alert_id
        """
    )
    return [dict(row) for row in rows.mappings()]
