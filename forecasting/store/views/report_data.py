"""What the HTML report shows, as JSON put together by Postgres."""

from collections.abc import Iterator
from typing import Any

import orjson

from forecasting.periods import Frequency
from forecasting.store.database import Transaction
from forecasting.store.datasets import ensure_dataset

_LISTED = 200
_EARLIER_VINTAGES = 8
_SKETCHED = {"yearly": 20, "quarterly": 20, "monthly": 48}  # periods of history
_LISTS = {
    # In proportion, but a series that is small for its variable counts for less.
    "expected": """
        SELECT s.area, s.variable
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
                   area, variable, period, threshold, side, chance_by_then, span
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


def about(transaction: Transaction, dataset: str) -> dict[str, Any]:
    """What every page needs. `settings` are those of the published run."""
    row = transaction.run(
        """
        SELECT d.name AS dataset, d.frequency, d.published_run_id, p.published_at, p.advice,
               coalesce(p.settings, '{}') AS settings, d.version,
               (
                   SELECT count(*) FROM forecasting.quarantine
                   WHERE dataset_id = d.id AND status = 'open'
               ) AS quarantined_rows,
               p.id < last.published AS is_rolled_back,
               d.version > last.snapshot AS has_new_data,
               EXISTS (
                   SELECT FROM forecasting.overrides JOIN forecasting.series s ON s.id = series_id
                   WHERE s.dataset_id = d.id AND greatest(set_at, cleared_at) > last.started_at
               ) AS has_new_overrides
        FROM forecasting.datasets d
        LEFT JOIN forecasting.runs p ON p.id = d.published_run_id
        CROSS JOIN LATERAL (
            SELECT max(snapshot) AS snapshot, max(started_at) AS started_at,
                   max(id) FILTER (WHERE status = 'published') AS published
            FROM forecasting.runs WHERE dataset_id = d.id AND status IN ('published', 'unchanged')
        ) last
        WHERE d.name = :dataset
        """,
        dataset=dataset,
    )
    return dict(row.mappings().one())


def marked_series(transaction: Transaction, dataset: str) -> list[Any]:
    """The mark, area and variable of each series that is held, retired or overridden."""
    rows = transaction.run(
        """
        SELECT 'held', area, variable FROM reporting.quarantine
        WHERE dataset = :dataset AND status = 'open' AND series_id IS NOT NULL
        UNION
        SELECT 'retired', area, variable FROM forecasting.named_series
        WHERE dataset = :dataset AND retirement IS NOT NULL
        UNION
        SELECT 'overridden', area, variable FROM forecasting.named_series s
        JOIN forecasting.forecast_paths f ON f.series_id = s.id AND f.run_id = s.published_run_id
        WHERE dataset = :dataset AND f.override IS NOT NULL AND 'NaN' <> ANY(f.override)
          AND s.id IN (SELECT series_id FROM forecasting.overrides)
        ORDER BY 1, 2, 3
        """,
        dataset=dataset,
    )
    return list(rows)


def overview(transaction: Transaction, dataset: str) -> dict[str, Any]:
    """The lists, and every series without its figures. What is null is left out."""
    queries = {name: f"{sql} LIMIT {_LISTED}" for name, sql in _LISTS.items()}
    queries["series"] = """
        SELECT s.id, t.area, t.variable, t.status, t.reason, t.overdue_period, t.last_observed,
               nullif(t.fit_status, 'ok') AS fit_status, s.keys, s.label, s.unit,
               nullif(s.retirement IS NOT NULL, false) AS is_retired,
               (
                   SELECT value FROM forecasting.observations
                   WHERE series_id = s.id AND period = t.last_observed ORDER BY version DESC LIMIT 1
               ) AS last_value
        FROM reporting.series_status t JOIN forecasting.series s ON s.id = t.series_id
        WHERE t.dataset = :dataset
    """
    listed = "SELECT coalesce(json_strip_nulls(json_agg(r)), '[]')::text FROM ({}) r".format
    return {
        name: orjson.loads(transaction.run(listed(sql), dataset=dataset).scalar_one())
        for name, sql in queries.items()
    }


def figures(transaction: Transaction, dataset: str, ids: list[int] | None) -> dict[str, Any]:
    """By series id: its latest history and its forecasts, for a table's row and a small chart."""
    frequency = ensure_dataset(transaction, dataset).frequency or Frequency.YEARLY
    rows = transaction.run(
        """
        SELECT s.id, latest.period AS last_observed, f.*, h.*, y.*
        FROM forecasting.named_series s
        CROSS JOIN LATERAL (
            SELECT period FROM forecasting.current_observations
            WHERE series_id = s.id ORDER BY period DESC LIMIT 1
        ) latest
        CROSS JOIN LATERAL (
            SELECT array_agg(period ORDER BY period) AS periods,
                   array_agg(value ORDER BY period) AS history
            FROM forecasting.current_observations
            WHERE series_id = s.id AND period > latest.period - make_interval(months => :months)
        ) h
        CROSS JOIN LATERAL (
            SELECT min(period) AS first, array_agg(forecast ORDER BY period) AS forecasts,
                   array_agg(lower_80 ORDER BY period) AS low,
                   array_agg(upper_80 ORDER BY period) AS high,
                   array_agg(step ORDER BY period) AS steps,
                   array_agg(step) FILTER (WHERE override IS NOT NULL) AS overridden
            FROM forecasting.forecasts WHERE series_id = s.id AND run_id = s.published_run_id
        ) f
        CROSS JOIN LATERAL (
            SELECT min(over_year) AS over_year, json_agg(
                json_build_array(period, forecast, lower_80, upper_80) ORDER BY period
            ) AS years
            FROM forecasting.years WHERE series_id = s.id AND run_id = s.published_run_id
        ) y
        WHERE s.dataset = :dataset AND (:all OR s.id = ANY(:ids))
        """,
        dataset=dataset,
        months=_SKETCHED[frequency] * frequency.months,
        ids=ids or [],
        all=ids is None,
    )
    return {str(row["id"]): _with_gaps(dict(row), frequency) for row in rows.mappings()}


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
            'id', s.id, 'area', s.area, 'variable', s.variable,
            'label', own.label, 'unit', own.unit, 'is_retired', s.retirement IS NOT NULL,
            'reason', (
                SELECT reason FROM reporting.series_status
                WHERE (dataset, area, variable) = (s.dataset, s.area, s.variable)
            ),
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
                SELECT json_agg(o) FROM (
                    SELECT period, value, author, reason, cleared_at IS NULL AS stands
                    FROM forecasting.overrides WHERE series_id = s.id AND period > v.origin
                    ORDER BY id DESC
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
            'candidates', f.candidates, 'correlograms', f.correlograms,
            'models', f.models, 'coefficients', f.coefficients, 'diagnostics', f.diagnostics,
            'residuals', f.residuals, 'components', f.components,
            'anomalies', f.anomalies, 'progression', v.progression
        )::text
        FROM forecasting.named_series s JOIN forecasting.series own USING (id)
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


def held_rows(transaction: Transaction, dataset: str, count: int) -> list[dict[str, Any]]:
    rows = transaction.run(
        """
        SELECT r.entry_id AS id, r.series_id, r.area, r.variable, r.period, r.value, q.value_text,
               r.check_name, r.reason, r.file, r.line, q.fault, (
                   SELECT b.name FROM forecasting.batches b
                   JOIN forecasting.batch_frames f ON f.batch_id = b.id AND f.part = 'rows'
                   WHERE b.id = q.last_batch_id AND b.status = 'rejected'
               ) AS rejected_file
        FROM reporting.quarantine r JOIN forecasting.quarantine q ON q.id = r.entry_id
        WHERE dataset = :dataset AND r.status = 'open' ORDER BY r.entry_id LIMIT :count
        """,
        dataset=dataset,
        count=count,
    )
    return [dict(row) for row in rows.mappings()]
