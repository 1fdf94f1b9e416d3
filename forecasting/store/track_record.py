"""Which series have been forecast badly of late."""

from typing import Any

from forecasting.store.database import Transaction

RECENT = 6


def recent_scores(transaction: Transaction, series_ids: list[int]) -> list[Any]:
    """Per series, a summary of its last RECENT one-step statistical forecasts."""
    return list(
        transaction.run(
            """
            SELECT s.id, s.area, s.variable, s.track_alert, count(e.error) AS scored,
                   count(*) FILTER (WHERE error > 0) AS high,
                   count(*) FILTER (WHERE error < 0) AS low,
                   count(*) FILTER (WHERE actual - moved NOT BETWEEN lower_95 AND upper_95)
                       AS missed,
                   avg(error) AS bias, avg(upper_80 - lower_80) / 2 AS half_width
            FROM forecasting.series s
            LEFT JOIN LATERAL (
                SELECT *, statistical - actual AS error, statistical - forecast AS moved
                FROM forecasting.scored_forecasts
                WHERE series_id = s.id AND step = 1 ORDER BY period DESC LIMIT :recent
            ) e ON true
            WHERE s.id = ANY(:ids)
            GROUP BY s.id HAVING count(e.error) > 0 OR s.track_alert IS NOT NULL
            ORDER BY s.area, s.variable
            """,
            ids=series_ids,
            recent=RECENT,
        )
    )


def mark(transaction: Transaction, series_ids: list[int], alert_key: str | None) -> None:
    transaction.run(
        "UPDATE forecasting.series SET track_alert = :key WHERE id = ANY(:ids)",
        ids=series_ids,
        key=alert_key,
    )


def standing_keys(transaction: Transaction, dataset_id: int) -> list[str]:
    keys = transaction.run(
        """
        SELECT DISTINCT track_alert FROM forecasting.series
        WHERE dataset_id = :id AND track_alert IS NOT NULL
        """,
        id=dataset_id,
    )
    return list(keys.scalars())
