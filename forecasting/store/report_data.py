"""What the HTML report shows, as JSON put together by Postgres."""

from collections.abc import Iterator
from typing import Any

from forecasting.names import name_key
from forecasting.store.database import Transaction
from forecasting.store.reporting import accuracy_by_horizon, dataset_summaries

_LISTED = 200
_EARLIER_VINTAGES = 8
_LISTS = {
    "alerts": """
        SELECT severity, summary, raised_at FROM reporting.alerts
        WHERE dataset = :dataset AND cleared_at IS NULL AND kind NOT IN ('quarantined', 'overdue')
        ORDER BY alert_id DESC
    """,
    "quarantine": """
        SELECT area, variable, period, file, line, reason FROM reporting.quarantine
        WHERE dataset = :dataset AND status = 'open' ORDER BY entry_id
    """,
    "warnings": """
        SELECT area, variable, period, check_name, reason FROM reporting.warnings
        WHERE batch_id = (
            SELECT max(batch_id) FROM reporting.batches
            WHERE dataset = :dataset AND kind IN ('file', 'url', 'query')
              AND status IN ('accepted', 'partial')
        )
        ORDER BY check_name <> 'total', check_name = 'gap', period DESC, line
    """,
    "changes": """
        SELECT * FROM (
            SELECT DISTINCT ON (area, variable)
                   area, variable, period, previous_forecast, forecast, change_percent, cause
            FROM reporting.forecast_changes WHERE dataset = :dataset
            ORDER BY area, variable, abs(change_percent) DESC NULLS LAST
        ) largest
        WHERE abs(change_percent) >= 1 ORDER BY abs(change_percent) DESC
    """,
}


def overview(transaction: Transaction, dataset: str) -> dict[str, Any]:
    (summary,) = (row for row in dataset_summaries(transaction) if row["dataset"] == dataset)
    lists = {
        name: transaction.run(
            f"SELECT coalesce(json_agg(r), '[]') FROM ({sql} LIMIT {_LISTED}) r", dataset=dataset
        ).scalar_one()
        for name, sql in _LISTS.items()
    }
    series = transaction.run(
        """
        SELECT s.id, s.area, s.variable, t.status, t.reason, t.fit_status, t.overdue_period,
               t.last_observed, o.value AS last_value, v.description, f.model, f.first, f.forecasts,
               f.steps, f.overridden
        FROM forecasting.named_series s
        JOIN reporting.series_status t USING (dataset, area, variable)
        LEFT JOIN forecasting.current_observations o
            ON o.series_id = s.id AND o.period = t.last_observed
        LEFT JOIN forecasting.vintage_series v
            ON v.series_id = s.id AND v.run_id = s.published_run_id
        CROSS JOIN LATERAL (
            SELECT min(model) AS model, min(period) AS first,
                   array_agg(forecast ORDER BY period) AS forecasts,
                   array_agg(step ORDER BY period) AS steps,
                   array_agg(step) FILTER (WHERE override IS NOT NULL) AS overridden
            FROM forecasting.forecasts WHERE series_id = s.id AND run_id = s.published_run_id
        ) f
        WHERE s.dataset = :dataset ORDER BY s.variable, s.area
        """,
        dataset=dataset,
    )
    cohorts, advice = transaction.run(
        "SELECT settings -> 'cohorts', advice FROM forecasting.runs WHERE id = :id",
        id=summary["published_run_id"],
    ).first() or (None, None)
    rows = [dict(row) for row in series.mappings()]
    spelled = {name_key(name): name for name in {row["variable"] for row in rows}}
    return {
        **summary,
        "advice": advice,
        "cohorts": [
            [spelled[key] for key in map(name_key, cohort["variables"]) if key in spelled]
            for cohort in cohorts or []
        ],
        **lists,
        "accuracy": accuracy_by_horizon(transaction, dataset),
        "series": rows,
    }


def series_pages(
    transaction: Transaction, dataset: str, ids: list[int]
) -> Iterator[tuple[int, str]]:
    """A fit's tables are passed on as they were stored, and never parsed."""
    rows = transaction.run(
        """
        SELECT s.id, json_build_object(
            'history', (
                SELECT json_agg(json_build_array(period, value) ORDER BY period)
                FROM forecasting.current_observations WHERE series_id = s.id
            ),
            'forecasts', (
                SELECT json_agg(f ORDER BY period) FROM (
                    SELECT period, forecast, lower_80, upper_80, lower_95, upper_95, model,
                           interval_method, unreconciled, statistical, override
                    FROM forecasting.forecasts WHERE series_id = s.id AND run_id = v.run_id
                ) f
            ),
            'earlier', (
                SELECT json_agg(e ORDER BY origin) FROM (
                    SELECT origin, is_replay, (
                        SELECT json_agg(json_build_array(period, forecast) ORDER BY period)
                        FROM forecasting.forecasts WHERE series_id = s.id AND run_id = past.run_id
                    ) AS forecasts
                    FROM forecasting.scored_vintages past
                    WHERE series_id = s.id AND origin < v.origin ORDER BY origin DESC LIMIT :earlier
                ) e
            ),
            'overrides', (
                SELECT json_agg(o ORDER BY period) FROM (
                    SELECT period, value, author, reason FROM forecasting.overrides
                    WHERE series_id = s.id AND cleared_at IS NULL
                ) o
            ),
            'scenarios', (
                SELECT json_agg(c ORDER BY scenario, period) FROM (
                    SELECT scenario, period, forecast FROM forecasting.scenario_forecasts
                    WHERE series_id = s.id AND run_id = v.run_id
                ) c
            ),
            'weights', v.weights, 'models', f.models, 'candidates', f.candidates,
            'coefficients', f.coefficients, 'diagnostics', f.diagnostics,
            'correlograms', f.correlograms, 'residuals', f.residuals, 'components', f.components,
            'anomalies', f.anomalies, 'progression', v.progression
        )::text
        FROM forecasting.named_series s
        LEFT JOIN forecasting.vintage_series v
            ON v.series_id = s.id AND v.run_id = s.published_run_id
        LEFT JOIN forecasting.fits f ON f.id = v.fit_id
        WHERE s.dataset = :dataset AND s.id = ANY(:ids)
        """,
        dataset=dataset,
        ids=ids,
        earlier=_EARLIER_VINTAGES,
    )
    return ((series_id, page) for series_id, page in rows)
