"""Reads the reporting views, for exports and summaries."""

import difflib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.store.database import Transaction

if TYPE_CHECKING:
    import pyarrow as pa


def read_view(
    transaction: Transaction,
    view: str,
    dataset: str | None = None,
    ids: list[int] | None = None,
    **equal: str,
) -> "pa.Table":
    """The view's rows in its natural order, where each column named in `equal` has that value."""
    from forecasting.store.bulk import read_table

    orders = dict(transaction.run("SELECT * FROM forecasting.reporting_views").all())
    view = view.removeprefix("reporting.")
    if view not in orders:
        near = difflib.get_close_matches(view, orders, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(sorted(orders))}."
        raise UsageError(f"There is no view called {view}. {fix}")
    filters = {"dataset": dataset, **equal} if dataset else equal
    where = " AND ".join(f"{column} = %({column})s" for column in filters) or "true"
    if ids is not None:
        if (view, "series_id") not in {(row[0], row[2]) for row in column_comments(transaction)}:
            raise UsageError(f"The rows of {view} belong to no series, so none can be chosen.")
        where += " AND series_id = ANY(%(ids)s)"
    sql = f"SELECT * FROM reporting.{view} WHERE {where} ORDER BY {', '.join(orders[view])}"
    return read_table(transaction, sql, {**filters, "ids": ids})


def dataset_summaries(transaction: Transaction) -> list[dict[str, Any]]:
    rows = transaction.run(
        """
        SELECT d.name AS dataset, d.frequency, d.published_run_id, p.published_at,
               r.id AS last_run_id, r.status AS last_run_status, r.reason AS last_run_reason,
               r.started_at AS last_run_at, coalesce(s.counts, '{}') AS series, s.last_observed,
               (
                   SELECT count(*) FROM forecasting.quarantine q
                   WHERE q.dataset_id = d.id AND q.status = 'open'
               ) AS quarantined_rows,
               coalesce(d.published_run_id < (
                   SELECT max(id) FROM forecasting.runs
                   WHERE dataset_id = d.id AND status = 'published'
               ), false) AS is_rolled_back
        FROM forecasting.datasets d
        LEFT JOIN forecasting.runs p ON p.id = d.published_run_id
        LEFT JOIN LATERAL (
            SELECT * FROM forecasting.runs
            WHERE dataset_id = d.id AND kind <> 'replay' ORDER BY id DESC LIMIT 1
        ) r ON true
        LEFT JOIN (
            SELECT dataset, jsonb_object_agg(status, count) AS counts, max(last) AS last_observed
            FROM (
                SELECT dataset, status, count(*), max(last_observed) AS last
                FROM reporting.series_status GROUP BY dataset, status
            ) by_status
            GROUP BY dataset
        ) s ON s.dataset = d.name
        ORDER BY d.name
        """
    )
    return [dict(row) for row in rows.mappings()]


def serves_forecasts(transaction: Transaction, dataset_id: int) -> bool:
    """False if its published run made forecasts, and readers get none."""
    published = transaction.run(
        """
        SELECT d.name FROM forecasting.datasets d
        JOIN forecasting.runs r ON r.id = d.published_run_id
        WHERE d.id = :id AND r.series_total > r.series_ended + r.series_failed
        """,
        id=dataset_id,
    ).scalar()
    sql = "SELECT EXISTS (SELECT FROM reporting.forecasts WHERE dataset = :name)"
    return not published or transaction.run(sql, name=published).scalar_one()


def batch_warnings(transaction: Transaction, batch_id: int, limit: int) -> list[Any]:
    """Per check: its name, how many rows it doubted, the first few, and what it says in all."""
    checks = transaction.run(
        """
        SELECT check_name, rows_warned, detail FROM forecasting.check_results
        WHERE batch_id = :id AND (rows_warned > 0 OR action = 'warn') ORDER BY id
        """,
        id=batch_id,
    )
    first = """
        SELECT line, area, variable, period, reason FROM forecasting.warnings
        WHERE batch_id = :id AND check_name = :name ORDER BY line LIMIT :limit
        """
    return [
        (name, count, transaction.run(first, id=batch_id, name=name, limit=limit).all(), detail)
        for name, count, detail in checks.all()
    ]


def open_entries(transaction: Transaction, batch_id: int, limit: int) -> tuple[int, list[Any]]:
    """How many of the batch's rows are still in quarantine, and the first few."""
    rows = transaction.run(
        """
        SELECT line, area, variable, period, reason, count(*) OVER () AS total,
               bool_or(check_name = 'rebase') OVER () AS any_rebased
        FROM forecasting.quarantine
        WHERE :id IN (batch_id, last_batch_id) AND status = 'open'
        ORDER BY id LIMIT :limit
        """,
        id=batch_id,
        limit=limit,
    ).all()
    return (rows[0].total if rows else 0), list(rows)


@dataclass(frozen=True)
class Span:
    dataset: str
    series: int
    horizon: str
    first: str
    last: str


def forecast_spans(transaction: Transaction) -> list[Span]:
    rows = transaction.run(
        """
        SELECT dataset, d.frequency, count(*) FILTER (WHERE step = 1), max(step),
               min(period), max(period)
        FROM reporting.forecasts JOIN forecasting.datasets d ON d.name = dataset
        GROUP BY 1, 2 ORDER BY 1
        """
    )
    return [
        Span(
            dataset,
            series,
            f"{steps} {frequency.removesuffix('ly')}s",
            *map(Frequency(frequency).label, ends),
        )
        for dataset, frequency, series, steps, *ends in rows
    ]


def accuracy_by_horizon(transaction: Transaction, dataset: str) -> list[dict[str, Any]]:
    """Over all series. Gains are of the typical series, as one ratio can be any size."""
    rows = transaction.run(
        """
        SELECT horizon, sum(forecasts)::int AS forecasts,
               sum(smape * forecasts) / sum(forecasts) AS smape,
               sum(coverage_80 * forecasts) / sum(forecasts) AS coverage_80,
               sum(coverage_95 * forecasts) / sum(forecasts) AS coverage_95,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY gain_over_naive) AS gain_over_naive,
               percentile_cont(0.5) WITHIN GROUP (ORDER BY gain_over_growth) AS gain_over_growth
        FROM reporting.accuracy WHERE dataset = :dataset AND with_overrides
        GROUP BY horizon ORDER BY horizon
        """,
        dataset=dataset,
    )
    return [dict(row) for row in rows.mappings()]


def column_comments(transaction: Transaction) -> list[Any]:
    """View, its purpose, column, type and comment."""
    return list(
        transaction.run(
            """
            SELECT v.name, obj_description(a.attrelid, 'pg_class'), a.attname,
                   format_type(a.atttypid, NULL), col_description(a.attrelid, a.attnum)
            FROM forecasting.reporting_views v
            JOIN pg_attribute a ON a.attrelid = to_regclass('reporting.' || v.name) AND a.attnum > 0
            ORDER BY v.name COLLATE "C", a.attnum
            """
        )
    )
