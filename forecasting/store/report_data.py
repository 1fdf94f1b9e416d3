"""What the HTML report shows, as JSON put together by Postgres."""

from collections.abc import Iterator
from typing import Any

from forecasting.periods import Frequency
from forecasting.store.database import Transaction
from forecasting.store.reporting import accuracy_by_horizon, dataset_summaries

_LISTED = 200
_EARLIER_VINTAGES = 8
_SKETCHED = {"yearly": 20, "quarterly": 20, "monthly": 48}  # periods of history
_LISTS = {
    # In proportion, but a series that is small for its variable counts for less.
    "expected": """
        SELECT s.area, s.variable, v.summary
        FROM forecasting.named_series s
        JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
        CROSS JOIN LATERAL (VALUES (greatest(abs(change_from), abs(change_to)))) AS own (size)
        WHERE s.dataset = :dataset AND size > 0
        ORDER BY abs(change_to - change_from) / size
                 * (size / max(size) OVER (PARTITION BY s.variable)) ^ 0.25 DESC, s.id
    """,
    # Each series at the period by which it is more likely than not, or else at its last.
    "risks": """
        SELECT * FROM (
            SELECT DISTINCT ON (area, variable)
                   area, variable, period, threshold, side, chance_by_then
            FROM reporting.risks WHERE dataset = :dataset
            ORDER BY area, variable, chance_by_then < 0.5,
                     CASE WHEN chance_by_then < 0.5 THEN -step ELSE step END
        ) telling
        ORDER BY least(chance_by_then, 0.5) DESC, period, chance_by_then DESC, area, variable
    """,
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
    "attention": """
        SELECT area, variable, reason, at_stake FROM reporting.attention
        WHERE dataset = :dataset ORDER BY rank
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
    frequency = Frequency(summary["frequency"] or "yearly")
    series = transaction.run(
        """
        SELECT s.id, s.area, s.variable, t.status, t.reason, t.fit_status, t.overdue_period,
               t.last_observed, o.value AS last_value, f.*, h.periods, h.history
        FROM forecasting.named_series s
        JOIN reporting.series_status t USING (dataset, area, variable)
        LEFT JOIN forecasting.current_observations o
            ON o.series_id = s.id AND o.period = t.last_observed
        CROSS JOIN LATERAL (
            SELECT array_agg(period ORDER BY period) AS periods,
                   array_agg(value ORDER BY period) AS history
            FROM forecasting.current_observations
            WHERE series_id = s.id AND period > t.last_observed - make_interval(months => :months)
        ) h
        CROSS JOIN LATERAL (
            SELECT min(period) AS first, array_agg(forecast ORDER BY period) AS forecasts,
                   array_agg(lower_80 ORDER BY period) AS low,
                   array_agg(upper_80 ORDER BY period) AS high,
                   array_agg(step ORDER BY period) AS steps,
                   array_agg(step) FILTER (WHERE override IS NOT NULL) AS overridden
            FROM forecasting.forecasts WHERE series_id = s.id AND run_id = s.published_run_id
        ) f
        WHERE s.dataset = :dataset
        """,
        dataset=dataset,
        months=_SKETCHED[frequency] * frequency.months,
    )
    settings, advice = transaction.run(
        "SELECT settings, advice FROM forecasting.runs WHERE id = :id",
        id=summary["published_run_id"],
    ).first() or (None, None)
    return {
        **summary,
        **lists,
        "advice": advice,
        "settings": settings or {},
        "accuracy": accuracy_by_horizon(transaction, dataset),
        "series": [_with_gaps(dict(row), frequency) for row in series.mappings()],
    }


def _with_gaps(series: dict[str, Any], frequency: Frequency) -> dict[str, Any]:
    """Its history as one value a period, with None where there is none."""
    periods = series.pop("periods") or []
    if periods:
        span = range(frequency.ordinal(periods[0]), frequency.ordinal(periods[-1]) + 1)
        if len(span) > len(periods):
            known = dict(zip(map(frequency.ordinal, periods), series["history"], strict=True))
            series["history"] = list(map(known.get, span))
    return series


def series_pages(
    transaction: Transaction, dataset: str, ids: list[int]
) -> Iterator[tuple[int, str]]:
    """Each page is JSON, which is passed on and never parsed."""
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
            'years', (
                SELECT json_agg(y ORDER BY period) FROM forecasting.years y
                WHERE series_id = s.id AND run_id = v.run_id
            ),
            'risks', (
                SELECT json_agg(r ORDER BY period) FROM forecasting.risks r
                WHERE series_id = s.id AND run_id = v.run_id
            ),
            'summary', v.summary,
            'attention', v.attention_reason,
            'kind', v.kind,
            'weights', coalesce(v.weights, (
                SELECT json_object_agg(model, share)
                FROM unnest(string_to_array(v.description, ' + '), v.shares) AS w (model, share)
            )),
            'candidates', (
                SELECT coalesce(json_agg(c), '[]') FROM (
                    SELECT model, status, reason, equation, aicc, mae FROM reporting.candidates
                    WHERE (dataset, area, variable) = (s.dataset, s.area, s.variable)
                ) c
            ),
            'correlograms', (
                SELECT coalesce(json_agg(c ORDER BY lag), '[]') FROM (
                    SELECT subject, lag, acf, acf_t, pacf, pacf_t FROM reporting.correlograms
                    WHERE (dataset, area, variable) = (s.dataset, s.area, s.variable)
                ) c
            ),
            'models', f.models, 'coefficients', f.coefficients, 'diagnostics', f.diagnostics,
            'residuals', f.residuals, 'components', f.components,
            'anomalies', f.anomalies, 'progression', v.progression
        )::text
        FROM forecasting.named_series s
        LEFT JOIN forecasting.vintage_series v
            ON v.series_id = s.id AND v.run_id = s.published_run_id
        LEFT JOIN forecasting.fit_tables f ON f.id = v.fit_id
        WHERE s.dataset = :dataset AND s.id = ANY(:ids)
        """,
        dataset=dataset,
        ids=ids,
        earlier=_EARLIER_VINTAGES,
    )
    return ((series_id, page) for series_id, page in rows)
