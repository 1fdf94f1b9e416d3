-- Operators' decisions about datasets and series, and what it takes to notice a silent stop.

ALTER TABLE forecasting.datasets
    ADD COLUMN refreshed_at timestamptz,  -- when a refresh that read its sources last ended
    ADD COLUMN scheduler text CHECK (scheduler IN ('airflow', 'cron')),
    ADD COLUMN timezone text,  -- Airflow's
    ADD COLUMN schedule text,  -- the cron line last seen, '' for none
    ADD COLUMN schedule_since timestamptz,
    ADD COLUMN unannounced bigint,  -- a change of vintage that Airflow has not been told of
    ADD COLUMN hides_lines boolean NOT NULL DEFAULT false;  -- its files have ignored columns
CREATE SEQUENCE forecasting.publications;
UPDATE forecasting.datasets d SET
    refreshed_at = (
        SELECT max(started_at) FROM forecasting.runs WHERE dataset_id = d.id AND kind <> 'replay'
    ),
    hides_lines = EXISTS (
        SELECT FROM forecasting.batches WHERE dataset_id = d.id AND reading ? 'ignore_columns'
    );

-- One row, while Airflow is expected to run the watch.
CREATE TABLE forecasting.airflow_watch (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    seen_at timestamptz NOT NULL,
    timezone text NOT NULL
);

CREATE TABLE forecasting.decisions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer,  -- no foreign key: the record outlives the dataset
    dataset text,
    action text NOT NULL,
    subject text NOT NULL,
    decided_by text NOT NULL,
    reason text,
    decided_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
INSERT INTO forecasting.decisions
    (dataset_id, dataset, action, subject, decided_by, reason, decided_at)
SELECT d.id, d.name, past.action, past.subject, past.decided_by, past.reason, past.decided_at
FROM (
    SELECT dataset_id, 'rollback' AS action,
           format('from run %s to run %s', from_run_id, to_run_id) AS subject,
           decided_by, reason, decided_at
    FROM forecasting.rollbacks
    UNION ALL
    SELECT dataset_id, 'withdraw', replace(name, 'withdrawal of ', ''), decided_by, reason,
           received_at
    FROM forecasting.batches WHERE kind = 'withdrawal'
    UNION ALL
    SELECT dataset_id, CASE status WHEN 'released' THEN 'release' ELSE 'discard' END,
           count(*) || ' held value(s)', decided_by, decision_reason, decided_at
    FROM forecasting.quarantine WHERE status IN ('released', 'discarded')
    GROUP BY dataset_id, status, decided_by, decision_reason, decided_at
) past
JOIN forecasting.datasets d ON d.id = past.dataset_id
ORDER BY past.decided_at;

ALTER TABLE forecasting.series
    ADD COLUMN retired_after date,  -- its last period when it was retired
    ADD COLUMN retirement text,  -- by whom, and why
    ADD COLUMN merged_into bigint,
    ADD COLUMN merged_as text CHECK (merged_as IN ('same', 'part', 'predecessor')),
    ADD COLUMN parts bigint[];  -- the series whose values are added to its own
CREATE INDEX ON forecasting.series (dataset_id) WHERE merged_into IS NOT NULL;
ALTER TABLE forecasting.vintage_series ADD COLUMN parts bigint[];

CREATE TABLE forecasting.former_names (
    dataset_id integer NOT NULL,
    area text NOT NULL,
    variable text NOT NULL,
    series_id bigint NOT NULL,
    PRIMARY KEY (dataset_id, area, variable)
);

-- What must not come back with the next delivery. With no period, it is the whole series.
CREATE TABLE forecasting.dropped (
    batch_id bigint NOT NULL REFERENCES forecasting.batches,
    series_id bigint NOT NULL,
    period date,
    value double precision,
    restored boolean NOT NULL DEFAULT false
);
CREATE INDEX ON forecasting.dropped (series_id);

ALTER TABLE forecasting.batches
    ADD COLUMN replaces boolean NOT NULL DEFAULT false,
    ADD COLUMN rows_removed integer NOT NULL DEFAULT 0,
    ADD COLUMN rows_passed_over integer NOT NULL DEFAULT 0,
    ADD COLUMN follows bigint[] NOT NULL DEFAULT '{}',  -- it is withdrawn with any of these
    ADD COLUMN status_before text,  -- of a withdrawn batch
    ADD COLUMN reason_before text;

ALTER TABLE forecasting.quarantine
    ADD COLUMN batch_ids bigint[],  -- each delivery that had the row
    ADD COLUMN release_batch_id bigint;
UPDATE forecasting.quarantine q SET
    batch_ids = ARRAY(SELECT DISTINCT unnest(ARRAY[batch_id, last_batch_id])),
    release_batch_id = CASE WHEN status = 'released' THEN (
        SELECT min(id) FROM forecasting.batches b
        WHERE b.dataset_id = q.dataset_id AND kind = 'release' AND received_at >= q.decided_at
    ) END;
ALTER TABLE forecasting.quarantine ALTER batch_ids SET NOT NULL;

-- A vintage made from data that was then withdrawn to the last value.
ALTER TABLE forecasting.runs ADD COLUMN void boolean NOT NULL DEFAULT false;

ALTER TABLE forecasting.alerts
    ADD COLUMN cause text,  -- a new one makes a new alert of the same kind and key
    ADD COLUMN ending text NOT NULL DEFAULT 'cleared'
        CHECK (ending IN ('cleared', 'replaced', 'notice')),
    DROP COLUMN raise_routed,
    DROP COLUMN clear_routed;
ALTER TABLE forecasting.outbox ADD COLUMN tried_at timestamptz;

-- A route hears of every standing problem, and of those that came and went since it was first seen.
CREATE TABLE forecasting.routes (
    name text PRIMARY KEY,
    since timestamptz NOT NULL DEFAULT now()
);
INSERT INTO forecasting.routes (name) SELECT DISTINCT route FROM forecasting.outbox;

CREATE OR REPLACE FUNCTION forecasting.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' AND current_setting('forecasting.deleting_dataset', true) = 'on' THEN
        RETURN NULL;
    END IF;
    RAISE EXCEPTION 'observations are append-only';
END
$$;

CREATE OR REPLACE VIEW forecasting.named_series AS
SELECT s.id, s.dataset_id, d.name AS dataset, s.area, s.variable, s.overdue_period,
       d.frequency, d.published_run_id, s.retirement
FROM forecasting.series s
JOIN forecasting.datasets d ON d.id = s.dataset_id;

-- A forecast made before a merger is not one of the merged series.
CREATE OR REPLACE VIEW forecasting.scored_vintages AS
SELECT DISTINCT ON (v.series_id, v.origin) v.series_id, v.origin, v.run_id, v.scale,
       r.kind = 'replay' AS is_replay
FROM forecasting.vintage_series v
JOIN forecasting.runs r ON r.id = v.run_id AND NOT r.void
JOIN forecasting.series s ON s.id = v.series_id AND s.parts IS NOT DISTINCT FROM v.parts
WHERE v.status IN ('ok', 'fallback') AND NOT coalesce((
    SELECT b.from_run_id = v.run_id AND b.to_run_id < v.run_id FROM forecasting.rollbacks b
    WHERE v.run_id IN (b.from_run_id, b.to_run_id) ORDER BY b.decided_at DESC LIMIT 1
), false)
ORDER BY v.series_id, v.origin, r.kind = 'replay', v.run_id DESC;

CREATE OR REPLACE VIEW reporting.revisions AS
SELECT s.dataset, s.area, s.variable, o.period, previous.value AS old_value, o.value AS new_value,
       b.validated_at AS revised_at, o.batch_id, b.name AS file, o.version
FROM forecasting.named_series s
JOIN forecasting.observations o ON o.series_id = s.id
JOIN LATERAL (
    SELECT p.value FROM forecasting.observations p
    WHERE p.series_id = o.series_id AND p.period = o.period AND p.version < o.version
    ORDER BY p.is_computed, p.version DESC LIMIT 1
) previous ON previous.value IS DISTINCT FROM o.value
JOIN forecasting.batches b ON b.id = o.batch_id
WHERE NOT o.is_computed;

CREATE OR REPLACE VIEW reporting.batches AS
SELECT d.name AS dataset, b.id AS batch_id, b.kind, b.name AS file, b.status, b.reason,
       b.rows_read, b.rows_accepted, b.rows_revised, b.rows_unchanged, b.rows_missing,
       b.rows_quarantined, b.rows_rejected, b.notes, b.content_hash, b.received_at,
       b.validated_at, b.decided_by, b.rows_passed_over, b.rows_removed
FROM forecasting.batches b
JOIN forecasting.datasets d ON d.id = b.dataset_id;

CALL forecasting.describe('batches', '{dataset,batch_id}',
    'One row per delivery, and per other change to the observations.', '{
    "kind": "file, url, query, release (from quarantine), rescale, drop, withdrawal or computed.",
    "rows_unchanged": "Equal to what was stored or to an earlier row of the batch, or passed over.",
    "rows_passed_over": "The unchanged rows that repeat what an operator dropped or withdrew.",
    "rows_removed": "Stored values that it withdrew, because it was loaded with --replace."
}');

CREATE OR REPLACE VIEW reporting.quarantine AS
SELECT d.name AS dataset, q.area, q.variable, q.period, q.value, q.id AS entry_id, q.status,
       q.check_name, q.reason, b.name AS file, q.line,
       CASE
           WHEN d.hides_lines THEN concat_ws(', ', q.area, q.variable, q.period_text,
                                             coalesce(q.value::text, q.value_text))
           ELSE q.raw_text
       END AS raw_text,
       q.batch_id, b.validated_at AS quarantined_at, q.decided_by, q.decision_reason, q.decided_at
FROM forecasting.quarantine q
JOIN forecasting.datasets d ON d.id = q.dataset_id
JOIN forecasting.batches b ON b.id = q.batch_id;

CALL forecasting.describe('quarantine', '{dataset,entry_id}',
    'One row per delivered value that failed a check. Filter on status = ''open''.', '{
    "raw_text": "The line as it was delivered. In a dataset with ignore_columns, only the cells that were read."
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
           coalesce(s.retirement,
                    CASE WHEN v.status IS NULL THEN 'Not in the published vintage yet.' END,
                    v.reason)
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

CREATE VIEW reporting.decisions AS
SELECT coalesce(d.name, c.dataset) AS dataset, c.id AS decision_id, c.action, c.subject,
       c.decided_by, c.reason, c.decided_at
FROM forecasting.decisions c
LEFT JOIN forecasting.datasets d ON d.id = c.dataset_id;

CALL forecasting.describe('decisions', '{decision_id}',
    'One row per command by which an operator put something right. Overrides have their own view.', '{
    "decision_id": "Its place in the order of decisions.",
    "action": "The command, such as withdraw, release, series merge or dataset delete.",
    "subject": "What it was done to.",
    "decided_by": "Who gave it.",
    "reason": "Why.",
    "decided_at": "When."
}');

COMMENT ON COLUMN reporting.alerts.kind IS
    'Such as rejected, quarantined, run_failed or missed. The page on operations lists them all.';
COMMENT ON COLUMN reporting.observations.value IS
    'The value, exactly as delivered unless it is computed or flagged as rescaled.';
COMMENT ON COLUMN reporting.observations.is_computed IS
    'True for a total, a derived value or a value of merged series that the service worked out.';
COMMENT ON COLUMN reporting.runs.status IS
    'running, published, unchanged, blocked, failed, superseded, emptied or replayed.';
COMMENT ON COLUMN reporting.series_status.fit_status IS
    'ok, fallback, failed, ended (retired, or no values for long), or stale (an earlier fit stands in).';
