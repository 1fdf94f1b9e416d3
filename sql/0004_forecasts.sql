-- Runs, fits and vintages. Readers see the vintage that datasets.published_run_id points to.

CREATE TABLE forecasting.runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL REFERENCES forecasting.datasets,
    kind text NOT NULL DEFAULT 'refresh',
    status text NOT NULL DEFAULT 'running',
    reason text,
    snapshot integer NOT NULL,
    settings jsonb NOT NULL,
    given jsonb NOT NULL DEFAULT '{}',  -- overrides, assumptions and scenarios
    code_version text NOT NULL,
    inputs_hash text NOT NULL,  -- of all but the observations that shapes the forecasts
    vintage_hash text,  -- of inputs_hash and the fits used
    series_total integer NOT NULL DEFAULT 0,
    series_fitted integer NOT NULL DEFAULT 0,
    series_fallback integer NOT NULL DEFAULT 0,
    series_failed integer NOT NULL DEFAULT 0,
    series_unfinished integer NOT NULL DEFAULT 0,
    timings jsonb NOT NULL DEFAULT '{}',
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    published_at timestamptz,
    previous_run_id bigint,  -- the vintage it replaced
    pruned boolean NOT NULL DEFAULT false
);
CREATE INDEX ON forecasting.runs (dataset_id, id);
ALTER TABLE forecasting.datasets ADD FOREIGN KEY (published_run_id) REFERENCES forecasting.runs;

-- A fit's hundred or so rows of detail are one JSON value per view: they are written once and
-- read by series, and as rows they would cost more to store than to compute.
CREATE TABLE forecasting.fits (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    fingerprint text NOT NULL,
    engine_version integer NOT NULL,
    reselect boolean NOT NULL,
    origin date NOT NULL,
    status text NOT NULL,
    reason text,
    state bytea NOT NULL,
    models json,
    candidates json,
    coefficients json,
    diagnostics json,
    correlograms json,
    residuals json,
    components json,
    anomalies json,
    UNIQUE (series_id, run_id)
);
ALTER TABLE forecasting.fits ALTER state SET STORAGE EXTERNAL;

-- The series of a dataset's latest run.
CREATE TABLE forecasting.run_tasks (
    run_id bigint NOT NULL,
    series_id bigint NOT NULL,
    shard integer,  -- null once its fit is current
    PRIMARY KEY (run_id, series_id)
);

CREATE TABLE forecasting.vintage_series (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    fit_id bigint,
    status text NOT NULL,
    reason text,
    origin date,
    weights json,
    description text,  -- the forms of its models
    scale double precision,  -- the denominator of MASE, as known at the origin
    PRIMARY KEY (series_id, run_id)
);
CREATE INDEX ON forecasting.vintage_series (run_id);

CREATE TABLE forecasting.forecasts (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    period date NOT NULL,
    step integer NOT NULL,
    forecast double precision NOT NULL,
    lower_80 double precision NOT NULL,
    upper_80 double precision NOT NULL,
    lower_95 double precision NOT NULL,
    upper_95 double precision NOT NULL,
    model text NOT NULL,
    interval_method text NOT NULL,
    unreconciled double precision NOT NULL,
    statistical double precision NOT NULL,
    override double precision,
    naive double precision NOT NULL,
    growth double precision,
    PRIMARY KEY (series_id, run_id, period)
);
CREATE INDEX ON forecasting.forecasts (run_id);

CREATE TABLE forecasting.rollbacks (
    dataset_id integer NOT NULL REFERENCES forecasting.datasets,
    from_run_id bigint NOT NULL,
    to_run_id bigint NOT NULL,
    decided_by text NOT NULL,
    reason text,
    decided_at timestamptz NOT NULL DEFAULT now()
);

-- The one vintage that counts for each series and origin: the last that was not rolled back,
-- and a replay only where nothing was published.
CREATE VIEW forecasting.scored_vintages AS
SELECT DISTINCT ON (v.series_id, v.origin) v.series_id, v.origin, v.run_id, v.scale,
       r.kind = 'replay' AS is_replay
FROM forecasting.vintage_series v
JOIN forecasting.runs r ON r.id = v.run_id
WHERE v.status IN ('ok', 'fallback') AND NOT coalesce((
    SELECT b.from_run_id = v.run_id AND b.to_run_id < v.run_id FROM forecasting.rollbacks b
    WHERE v.run_id IN (b.from_run_id, b.to_run_id) ORDER BY b.decided_at DESC LIMIT 1
), false)
ORDER BY v.series_id, v.origin, r.kind = 'replay', v.run_id DESC;

CREATE VIEW reporting.forecasts AS
SELECT s.dataset, s.area, s.variable, f.period, f.step, f.forecast, f.lower_80, f.upper_80,
       f.lower_95, f.upper_95, f.model, f.interval_method, f.unreconciled, f.statistical,
       f.override, f.run_id
FROM forecasting.named_series s
JOIN forecasting.forecasts f ON f.series_id = s.id AND f.run_id = s.published_run_id;

CALL forecasting.describe('forecasts', '{dataset,area,variable,period}',
    'The published vintage: one row per series and future period.', '{}');

CREATE VIEW reporting.forecast_history AS
SELECT s.dataset, s.area, s.variable, f.period, f.step, f.forecast, f.lower_80, f.upper_80,
       f.lower_95, f.upper_95, f.model, f.interval_method, f.unreconciled, f.statistical,
       f.override, f.run_id, v.origin, r.published_at
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id
JOIN forecasting.forecasts f ON f.series_id = v.series_id AND f.run_id = v.run_id
JOIN forecasting.runs r ON r.id = f.run_id AND r.published_at IS NOT NULL;

CALL forecasting.describe('forecast_history', '{dataset,area,variable,run_id,period}',
    'Every vintage that was published: one row per vintage, series and future period.', '{}');

CREATE VIEW reporting.timeline AS
SELECT s.dataset, s.area, s.variable, t.*
FROM forecasting.named_series s
CROSS JOIN LATERAL (
    SELECT period, o.value AS actual, f.forecast, f.lower_80, f.upper_80, f.lower_95, f.upper_95
    FROM (SELECT * FROM forecasting.current_observations WHERE series_id = s.id) o
    FULL JOIN (
        SELECT * FROM forecasting.forecasts WHERE series_id = s.id AND run_id = s.published_run_id
    ) f USING (period)
) t;

CALL forecasting.describe('timeline', '{dataset,area,variable,period}',
    'History and forecast for one chart: one row per series and past or future period.', '{
    "actual": "The observed value. Null in the future.",
    "forecast": "The published forecast. Null in the past."
}');

CREATE VIEW reporting.runs AS
SELECT d.name AS dataset, r.id AS run_id, r.kind, r.status, r.reason,
       r.id IS NOT DISTINCT FROM d.published_run_id AS is_published, r.series_total,
       r.series_fitted, r.series_fallback, r.series_failed, r.started_at, r.finished_at,
       r.published_at, r.snapshot, r.code_version, r.settings::text, r.timings::text,
       (
           SELECT concat_ws(': ', 'by ' || b.decided_by, b.reason) FROM forecasting.rollbacks b
           WHERE b.from_run_id = r.id ORDER BY b.decided_at DESC LIMIT 1
       ) AS rolled_back
FROM forecasting.runs r
JOIN forecasting.datasets d ON d.id = r.dataset_id;

CALL forecasting.describe('runs', '{dataset,run_id}', 'One row per refresh of a dataset.', '{
    "run_id": "Number of the run, and of its vintage if it wrote one.",
    "kind": "refresh, reselect or replay.",
    "status": "running, published, unchanged, blocked, failed, superseded or replayed.",
    "reason": "Why it did not publish, or published only in part.",
    "is_published": "True for the vintage that readers see now.",
    "series_total": "Series in its snapshot.",
    "series_fitted": "Series it fitted. The others kept their stored fit.",
    "series_fallback": "Series served by a simple model in place of the one asked for.",
    "series_failed": "Series with no forecast from their latest data.",
    "started_at": "When its snapshot was taken.",
    "finished_at": "When it ended.",
    "snapshot": "The version of the observations that it saw.",
    "code_version": "The release that ran it.",
    "settings": "The forecasting settings it used, as JSON.",
    "timings": "Seconds per step, as JSON. Shards that ran side by side are added up.",
    "rolled_back": "Who rolled its vintage back, and why."
}');

CREATE VIEW reporting.series_status AS
SELECT s.dataset, s.area, s.variable,
       CASE
           WHEN v.status IN ('failed', 'stale') THEN v.status
           WHEN held.count > 0 THEN 'quarantined'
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
    "status": "The first that applies: failed, stale, quarantined, overdue, pending, fallback, ok.",
    "reason": "Everything that keeps it from being ok.",
    "last_observed": "The latest period with an accepted value.",
    "fit_status": "ok, fallback, failed, or stale (an earlier fit stands in).",
    "quarantined_rows": "Its open quarantine entries.",
    "overdue_period": "The period that should have come by now."
}');
