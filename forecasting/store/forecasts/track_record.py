"""Which series have been forecast badly of late."""

from typing import Any

from forecasting.store.database import Transaction


def recent_errors(
    transaction: Transaction, series_ids: list[int], count: int, steps: int
) -> list[Any]:
    """Per series, its last one-step statistical `errors` and their `deviations`, newest first.

    `path_errors` and `path_deviations` are those of the one forecast made `steps` periods ago.
    """
    return list(
        transaction.run(
            """
            SELECT s.id, s.area, s.variable, s.track_alert, e.*
            FROM forecasting.series s
            CROSS JOIN LATERAL (
                SELECT array_agg(error ORDER BY age) FILTER (WHERE step = 1) AS errors,
                       array_agg(deviation ORDER BY age) FILTER (WHERE step = 1) AS deviations,
                       array_agg(error ORDER BY step) FILTER (WHERE age = :steps) AS path_errors,
                       array_agg(deviation ORDER BY step) FILTER (WHERE age = :steps)
                           AS path_deviations
                FROM (
                    SELECT step, dense_rank() OVER (ORDER BY origin DESC) AS age,
                           statistical - actual AS error,
                           -- A band that is cut off at zero, or has no width, is too sure.
                           nullif(greatest(
                               (upper_95 - forecast) / 1.96, (forecast - lower_95) / 1.96,
                               CASE WHEN lower_95 IN (0, upper_95) THEN scale END
                           ), 0) AS deviation
                    FROM forecasting.scored_forecasts WHERE series_id = s.id AND step <= :steps
                ) scored
                WHERE age <= :count
            ) e
            WHERE s.id = ANY(:ids) AND (e.errors IS NOT NULL OR s.track_alert IS NOT NULL)
            ORDER BY s.area, s.variable
            """,
            ids=series_ids,
            count=count,
            steps=steps,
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
