"""The messages about alerts: what each route has yet to hear."""

from collections.abc import Sequence

from forecasting.alerts.messages import Alert, Notice
from forecasting.alerts.routes import Route
from forecasting.store.database import Transaction

NEWS_DAYS = 7  # for so long, a problem that came and went is still worth telling
# A dataset in mid-run waits, up to an hour, so that the run sends one message when it has finished.
_IS_READY = """
    (d.name = :finished OR a.kind = 'missed' OR NOT EXISTS (
        SELECT FROM forecasting.runs r
        WHERE r.dataset_id = d.id AND r.status = 'running'
          AND coalesce(a.cleared_at, a.raised_at) BETWEEN now() - interval '1 hour' AND now()
          AND r.started_at > now() - interval '1 hour'
    ))
"""


def address_news(transaction: Transaction, route: Route, finished: str | None) -> None:
    """Each route keeps its own account, so a command that does not know it takes nothing away."""
    transaction.run(
        f"""
        INSERT INTO forecasting.routes (name) VALUES (:route) ON CONFLICT DO NOTHING;

        INSERT INTO forecasting.outbox (alert_id, event, route)
        SELECT a.id, 'raised', :route
        FROM forecasting.alerts a
        JOIN forecasting.routes known ON known.name = :route
        LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
        WHERE (
              a.cleared_at IS NULL
              OR a.cleared_at > now() - interval '{NEWS_DAYS} days'
                 AND (a.cleared_at > known.since OR a.ending = 'notice')
          )
          AND (a.severity = 'error' OR :warnings)
          AND (d.name IS NULL OR d.name = ANY(:datasets) OR :every_dataset)
          AND {_IS_READY}
          AND NOT EXISTS (SELECT FROM forecasting.outbox WHERE alert_id = a.id AND route = :route)
        ORDER BY a.id;

        INSERT INTO forecasting.outbox (alert_id, event, route)
        SELECT a.id, 'cleared', :route
        FROM forecasting.outbox o
        JOIN forecasting.alerts a ON a.id = o.alert_id
        LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
        WHERE o.route = :route AND a.cleared_at IS NOT NULL AND a.ending = 'cleared' AND {_IS_READY}
        GROUP BY a.id HAVING count(*) = 1
        ORDER BY a.id
        """,
        route=route.name,
        warnings=route.min_severity == "warning",
        datasets=route.datasets,
        every_dataset=not route.datasets,
        finished=finished,
    )


def pending_notices(transaction: Transaction, route: str) -> list[Notice]:
    rows = transaction.run(
        """
        SELECT o.id, a.id, d.name, o.event = 'cleared',
               a.kind, a.key, a.severity, a.summary, a.detail
        FROM forecasting.outbox o
        JOIN forecasting.alerts a ON a.id = o.alert_id
        LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
        WHERE o.route = :route AND o.delivered_at IS NULL ORDER BY d.name, a.id, o.id
        """,
        route=route,
    )
    return [Notice(row[0], row[1], row[2], row[3], Alert(*row[4:])) for row in rows]


def record_attempt(transaction: Transaction, ids: list[int], error: str | None) -> None:
    transaction.run(
        """
        UPDATE forecasting.outbox
        SET attempts = attempts + 1, last_error = :error, tried_at = now(),
            delivered_at = CASE WHEN CAST(:error AS text) IS NULL THEN now() END
        WHERE id = ANY(:ids)
        """,
        ids=ids,
        error=error,
    )


def count_undelivered(transaction: Transaction, routes: Sequence[Route]) -> int:
    """Also on a route that this shell does not know, for as long as something keeps trying it."""
    return transaction.run(
        """
        SELECT count(*) FROM forecasting.outbox
        WHERE delivered_at IS NULL AND (route = ANY(:own) OR tried_at > now() - interval '25 hours')
        """,
        own=[route.name for route in routes],
    ).scalar_one()
