"""Deletes what has expired. Never observations, what is published, or the track record."""

from forecasting.store.database import Lock, Transaction
from forecasting.store.forecasts.answers import TABLES
from forecasting.store.watching.outbox import NEWS_DAYS

_EXPIRED = "now() - make_interval(days => :days)"
# A plan's pack shows the scenarios of its run.
_UNLESS_PLANNED = {
    "scenario_years": "AND NOT EXISTS (SELECT FROM forecasting.plans WHERE run_id = r.id)"
}
_STEPS = {
    # Of an old vintage, a series keeps its forecasts if they are the ones scored for their origin.
    "forecasts": """
        WITH old AS (
            UPDATE forecasting.runs r SET pruned = true
            FROM forecasting.datasets d
            WHERE d.id = :id AND r.dataset_id = d.id AND r.status = 'published'
              AND r.id IS DISTINCT FROM d.published_run_id AND r.id NOT IN (
                  SELECT coalesce(previous_run_id, 0) FROM forecasting.runs
                  WHERE id = d.published_run_id
              ) AND r.id NOT IN (
                  SELECT id FROM forecasting.runs WHERE dataset_id = :id AND status = 'published'
                  ORDER BY id DESC LIMIT :vintages
              )
            RETURNING r.id
        ), gone AS (
            DELETE FROM forecasting.vintage_series v USING old
            WHERE v.run_id = old.id AND NOT EXISTS (
                SELECT FROM forecasting.scored_vintages s
                WHERE s.series_id = v.series_id AND s.run_id = v.run_id
            )
            RETURNING v.series_id, v.run_id
        ), paths AS (
            DELETE FROM forecasting.forecast_paths f USING gone
            WHERE f.series_id = gone.series_id AND f.run_id = gone.run_id
            RETURNING array_length(bands, 1) AS forecasts
        )
        SELECT coalesce(sum(forecasts), 0) FROM paths
    """,
    **{
        table.replace("_", " "): f"""
            DELETE FROM forecasting.{table} a USING forecasting.runs r
            WHERE r.id = a.run_id AND r.dataset_id = :id AND r.pruned
            {_UNLESS_PLANNED.get(table, "")}
        """
        for table in TABLES
        if table != "years"
    },
    # Those of a scored vintage show how the outlook for a year moved.
    "years": """
        DELETE FROM forecasting.years y USING forecasting.runs r
        WHERE r.id = y.run_id AND r.dataset_id = :id AND r.pruned AND NOT EXISTS (
            SELECT FROM forecasting.vintage_series WHERE series_id = y.series_id AND run_id = r.id
        )
    """,
    "summaries and ratios": """
        UPDATE forecasting.vintage_series v SET progression = NULL, summary = NULL
        FROM forecasting.runs r
        WHERE r.id = v.run_id AND r.dataset_id = :id AND (r.pruned OR r.kind = 'replay')
          AND (v.progression IS NOT NULL OR v.summary IS NOT NULL)
    """,
    # The fit before one in use stays too: reproducing a run starts from it. A plan's fits stay,
    # so that it can be explained.
    "fits": """
        DELETE FROM forecasting.fits f USING forecasting.series s
        WHERE s.id = f.series_id AND s.dataset_id = :id AND f.id < (
            SELECT max(id) FROM forecasting.fits WHERE series_id = s.id AND id < s.fit_id
        ) AND NOT EXISTS (
            SELECT FROM forecasting.vintage_series v
            JOIN forecasting.runs r ON r.id = v.run_id AND NOT r.pruned
            WHERE v.series_id = f.series_id AND v.fit_id IN (f.id, (
                SELECT min(id) FROM forecasting.fits WHERE series_id = f.series_id AND id > f.id
            ))
        ) AND NOT EXISTS (
            SELECT FROM forecasting.plan_series WHERE series_id = f.series_id AND fit_id = f.id
        )
    """,
    # A shard holds the fence from finding a template until its fits name it.
    "fit templates": """
        DELETE FROM forecasting.fit_templates WHERE id IN (
            SELECT id FROM forecasting.fit_templates WHERE dataset_id = :id
            EXCEPT
            SELECT unnest(f.templates)
            FROM forecasting.fits f JOIN forecasting.series s ON s.id = f.series_id
            WHERE s.dataset_id = :id
        )
    """,
    "runs": f"""
        DELETE FROM forecasting.runs
        WHERE dataset_id = :id AND started_at < {_EXPIRED}
          AND status IN ('unchanged', 'blocked', 'failed', 'superseded') AND id < (
              SELECT max(id) FROM forecasting.runs WHERE dataset_id = :id AND kind <> 'replay'
          )
    """,
    "check results": f"""
        DELETE FROM forecasting.check_results WHERE dataset_id = :id AND checked_at < {_EXPIRED}
    """,
    "warnings": f"""
        DELETE FROM forecasting.warnings w USING forecasting.batches b
        WHERE b.id = w.batch_id AND b.dataset_id = :id AND b.validated_at < {_EXPIRED}
    """,
    # What a person decided is kept: it is the record, and keeps a repeat from alerting again.
    "quarantine entries": f"""
        DELETE FROM forecasting.quarantine
        WHERE dataset_id = :id AND status = 'corrected' AND decided_at < {_EXPIRED}
    """,
    "alerts": f"""
        DELETE FROM forecasting.alerts
        WHERE coalesce(dataset_id, :id) = :id AND cleared_at < {_EXPIRED}
          AND (cleared_at < now() - interval '{NEWS_DAYS} days' OR NOT EXISTS (
              SELECT FROM forecasting.routes
          ))
    """,
    "rejected deliveries": f"""
        DELETE FROM forecasting.batch_frames f USING forecasting.batches b
        WHERE b.id = f.batch_id AND b.dataset_id = :id AND f.part <> 'confirmed'
          AND b.status <> 'staged' AND b.validated_at < {_EXPIRED}
    """,
}


def prune(transaction: Transaction, dataset_id: int, vintages: int, days: int) -> dict[str, int]:
    """The number of rows deleted, by what they were."""
    transaction.lock(Lock.FENCE, dataset_id)
    deleted = {}
    for what, sql in _STEPS.items():
        result = transaction.run(sql, id=dataset_id, vintages=vintages, days=days)
        deleted[what] = result.scalar_one() if result.returns_rows else result.rowcount
    return deleted
