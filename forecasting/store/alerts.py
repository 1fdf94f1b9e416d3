"""Standing problems, and the outbox of messages about them."""

from collections.abc import Collection, Sequence
from typing import Any

from forecasting.alerts.messages import Alert, Notice
from forecasting.alerts.routes import Route
from forecasting.store.database import Transaction


def raise_alert(transaction: Transaction, dataset_id: int | None, alert: Alert) -> None:
    """Does nothing while the same problem stands."""
    transaction.run(
        """
        INSERT INTO forecasting.alerts (dataset_id, kind, key, severity, summary, detail)
        VALUES (:dataset_id, :kind, :key, :severity, :summary, :detail)
        ON CONFLICT (coalesce(dataset_id, 0), kind, key) WHERE cleared_at IS NULL DO NOTHING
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


def clear_earlier_rejections(transaction: Transaction, dataset_id: int, batch_id: int) -> None:
    """A good delivery answers those rejected before it came, but not one that came with it."""
    transaction.run(
        """
        UPDATE forecasting.alerts a SET cleared_at = clock_timestamp()
        WHERE dataset_id = :dataset AND kind = 'rejected' AND cleared_at IS NULL AND NOT EXISTS (
            SELECT FROM forecasting.batches bad, forecasting.batches good
            WHERE good.id = :batch AND bad.dataset_id = :dataset AND bad.content_hash = a.key
              AND bad.status IN ('staged', 'rejected')
              AND coalesce(bad.validated_at, 'infinity') > good.received_at
        )
        """,
        dataset=dataset_id,
        batch=batch_id,
    )


def clear_settled_quarantine(transaction: Transaction, dataset_id: int) -> None:
    """A quarantine alert is keyed by its batch, and stands while that has open entries."""
    batches = transaction.run(
        """
        SELECT DISTINCT batch_id::text FROM forecasting.quarantine
        WHERE dataset_id = :id AND status = 'open'
        """,
        id=dataset_id,
    )
    clear_alerts(transaction, dataset_id, "quarantined", but=list(batches.scalars()))


def close_alert(transaction: Transaction, alert_id: int) -> bool:
    return bool(
        transaction.run(
            """
            UPDATE forecasting.alerts SET cleared_at = now() WHERE id = :id AND cleared_at IS NULL
            """,
            id=alert_id,
        ).rowcount
    )


def address_new_events(
    transaction: Transaction, routes: Sequence[Route], finished: str | None
) -> None:
    """Put what was raised or cleared into the outbox of each route that wants it.

    A dataset in mid-run waits, up to an hour, so that the run sends one message when it has
    `finished`.
    """
    events = transaction.run(
        """
        SELECT a.id, a.severity, d.name AS dataset, a.raise_routed,
               a.cleared_at IS NOT NULL AS cleared
        FROM forecasting.alerts a LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
        WHERE (NOT a.raise_routed OR a.cleared_at IS NOT NULL AND NOT a.clear_routed)
          AND (d.name = :finished OR NOT EXISTS (
              SELECT FROM forecasting.runs r
              WHERE r.dataset_id = d.id AND r.status = 'running'
                AND r.started_at > now() - interval '1 hour'
          ))
        ORDER BY a.id
        """,
        finished=finished,
    ).all()
    for event in events:
        wanted = [route.name for route in routes if route.wants(event.severity, event.dataset)]
        transaction.run(
            """
            INSERT INTO forecasting.outbox (alert_id, event, route)
            SELECT :id, 'raised', unnest(CAST(:routes AS text[]));
            INSERT INTO forecasting.outbox (alert_id, event, route)
            SELECT alert_id, 'cleared', route FROM forecasting.outbox
            WHERE alert_id = :id AND :cleared;
            UPDATE forecasting.alerts SET raise_routed = true, clear_routed = :cleared
            WHERE id = :id
            """,
            id=event.id,
            routes=[] if event.raise_routed else wanted,
            cleared=event.cleared,
        )


def pending_notices(transaction: Transaction, route: str) -> list[Notice]:
    rows = transaction.run(
        """
        SELECT o.id, d.name, o.event = 'cleared' AS cleared,
               a.kind, a.key, a.severity, a.summary, a.detail
        FROM forecasting.outbox o
        JOIN forecasting.alerts a ON a.id = o.alert_id
        LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
        WHERE o.route = :route AND o.delivered_at IS NULL ORDER BY o.id
        """,
        route=route,
    )
    return [Notice(row.id, row.name, row.cleared, Alert(*row[3:])) for row in rows]


def record_attempt(transaction: Transaction, ids: list[int], error: str | None) -> None:
    transaction.run(
        """
        UPDATE forecasting.outbox
        SET attempts = attempts + 1, last_error = :error,
            delivered_at = CASE WHEN CAST(:error AS text) IS NULL THEN now() END
        WHERE id = ANY(:ids)
        """,
        ids=ids,
        error=error,
    )


def standing_alerts(transaction: Transaction) -> list[dict[str, Any]]:
    rows = transaction.run(
        """
        SELECT dataset, alert_id, kind, severity, summary, raised_at FROM reporting.alerts
        WHERE cleared_at IS NULL ORDER BY alert_id
        """
    )
    return [dict(row) for row in rows.mappings()]


def count_undelivered(transaction: Transaction, routes: Sequence[Route]) -> int:
    return transaction.run(
        "SELECT count(*) FROM forecasting.outbox WHERE delivered_at IS NULL AND route = ANY(:own)",
        own=[route.name for route in routes],
    ).scalar_one()
