-- Shocks, and series that have ended.

ALTER TABLE forecasting.runs ADD COLUMN series_ended integer NOT NULL DEFAULT 0;

CREATE OR REPLACE VIEW reporting.anomalies AS
SELECT f.dataset, f.area, f.variable, a.period, a.kind, a.effect, a.statistic, a.declared,
       f.run_id, a.until, a.recovered
FROM forecasting.published_fits f, json_to_recordset(f.anomalies) AS a(
    period date, kind text, effect float8, statistic float8, declared boolean, until date,
    recovered float8
);

CALL forecasting.describe('anomalies', '{dataset,area,variable,period}',
    'One row per outlier, level shift or shock that the models allow for.', '{
    "kind": "outlier (one period), level_shift (from the period on), shock (up to until), or unconfirmed (an odd last value).",
    "effect": "Its estimated size, in the units of the series. Of a shock, at its worst.",
    "until": "The last period of a shock so far. Null for the other kinds.",
    "recovered": "The share of a shock that has passed, from 0 to 1."
}');

CREATE OR REPLACE VIEW reporting.series_status AS
SELECT s.dataset, s.area, s.variable,
       CASE
           WHEN v.status IN ('failed', 'stale') THEN v.status
           WHEN held.count > 0 THEN 'quarantined'
           WHEN v.status = 'ended' THEN v.status
           WHEN s.overdue_period IS NOT NULL THEN 'overdue'
           ELSE coalesce(v.status, 'pending')
       END AS status,
       nullif(concat_ws(' ',
           CASE WHEN held.count > 0 THEN
               format('%s value(s) in quarantine; the series goes on from the accepted data.',
                      held.count)
           END,
           'The period that starts on ' || to_char(s.overdue_period, 'YYYY-MM-DD') || ' is overdue.',
           CASE WHEN v.status IS NULL THEN 'Not in the published vintage yet.' ELSE v.reason END
       ), '') AS reason,
       latest.period AS last_observed, v.origin, v.status AS fit_status,
       held.count AS quarantined_rows, s.overdue_period
FROM forecasting.named_series s
LEFT JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
LEFT JOIN LATERAL (
    SELECT period FROM forecasting.current_observations
    WHERE series_id = s.id ORDER BY period DESC LIMIT 1
) latest ON true
CROSS JOIN LATERAL (
    SELECT count(*) FROM forecasting.quarantine q
    WHERE q.area = s.area AND q.variable = s.variable AND q.dataset_id = s.dataset_id
      AND q.status = 'open'
) held
WHERE latest.period IS NOT NULL OR v.status IS NOT NULL OR held.count > 0
UNION ALL
SELECT d.name, q.area, q.variable, 'quarantined', 'All its values are in quarantine.',
       NULL, NULL, NULL, count(*), NULL
FROM forecasting.quarantine q
JOIN forecasting.datasets d ON d.id = q.dataset_id
WHERE q.status = 'open' AND q.fault IS DISTINCT FROM 'area' AND q.fault IS DISTINCT FROM 'variable'
  AND NOT EXISTS (
      SELECT FROM forecasting.series s
      WHERE s.area = q.area AND s.variable = q.variable AND s.dataset_id = q.dataset_id
  )
GROUP BY d.name, q.area, q.variable;

CALL forecasting.describe('series_status', '{dataset,area,variable}',
    'One row per series: whether its forecast can be relied on.', '{
    "status": "The first that applies: failed, stale, quarantined, ended, overdue, pending, fallback, ok.",
    "fit_status": "ok, fallback, failed, ended (no values for long), or stale (an earlier fit stands in)."
}');

COMMENT ON COLUMN reporting.alerts.kind IS
    'rejected, quarantined, overdue, ended, run_failed, blocked, track_record or configuration.';
