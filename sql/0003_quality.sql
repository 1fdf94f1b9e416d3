-- What the checks found, what is held back, and who was told.

CREATE TABLE forecasting.check_results (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL,
    batch_id bigint,
    run_id bigint,
    suite text NOT NULL,
    check_name text NOT NULL,
    expectation text NOT NULL,
    passed boolean NOT NULL,
    action text NOT NULL,
    rows_checked integer NOT NULL,
    rows_failed integer NOT NULL,
    rows_warned integer NOT NULL,
    detail text,
    checked_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON forecasting.check_results (batch_id);

CREATE TABLE forecasting.quarantine (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL,
    batch_id bigint NOT NULL,
    last_batch_id bigint NOT NULL,  -- the latest to repeat this row
    line bigint NOT NULL,
    area text NOT NULL,
    variable text NOT NULL,
    period date,
    period_text text NOT NULL,
    frequency text NOT NULL,
    value double precision,
    value_text text NOT NULL,
    flag text NOT NULL,
    raw_text text NOT NULL,
    check_name text NOT NULL,
    reason text NOT NULL,
    fault text,  -- the field that makes the row unfit to store; null if it is only in doubt
    status text NOT NULL DEFAULT 'open',
    decided_by text,
    decision_reason text,
    decided_at timestamptz
);
CREATE INDEX ON forecasting.quarantine (dataset_id, status);
CREATE INDEX ON forecasting.quarantine (batch_id);
CREATE INDEX ON forecasting.quarantine (last_batch_id);
-- A hash index has no limit on the length of a name, and a bad row's can be any length.
CREATE INDEX ON forecasting.quarantine USING hash (area);

CREATE TABLE forecasting.warnings (
    dataset_id integer NOT NULL,
    batch_id bigint NOT NULL,
    line bigint,
    area text NOT NULL,
    variable text NOT NULL,
    period date,
    value double precision,
    check_name text NOT NULL,
    reason text NOT NULL
);
CREATE INDEX ON forecasting.warnings (batch_id);
CREATE INDEX ON forecasting.warnings (area, variable);

-- A problem, from when it is found until it clears.
CREATE TABLE forecasting.alerts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer REFERENCES forecasting.datasets,
    kind text NOT NULL,
    key text NOT NULL,  -- tells problems of one kind apart
    severity text NOT NULL,
    summary text NOT NULL,
    detail text NOT NULL,
    raised_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    cleared_at timestamptz,
    raise_routed boolean NOT NULL DEFAULT false,
    clear_routed boolean NOT NULL DEFAULT false
);
CREATE UNIQUE INDEX ON forecasting.alerts (coalesce(dataset_id, 0), kind, key)
WHERE cleared_at IS NULL;

CREATE TABLE forecasting.outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    alert_id bigint NOT NULL REFERENCES forecasting.alerts ON DELETE CASCADE,
    event text NOT NULL CHECK (event IN ('raised', 'cleared')),
    route text NOT NULL,  -- its name: the address is a secret
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    delivered_at timestamptz,
    UNIQUE (alert_id, event, route)
);

CREATE VIEW reporting.data_quality AS
SELECT d.name AS dataset, r.batch_id, b.name AS file, r.run_id, r.suite, r.check_name,
       r.expectation, r.passed, r.action, r.rows_checked, r.rows_failed, r.rows_warned, r.detail,
       r.checked_at
FROM forecasting.check_results r
JOIN forecasting.datasets d ON d.id = r.dataset_id
LEFT JOIN forecasting.batches b ON b.id = r.batch_id;

CALL forecasting.describe('data_quality', '{dataset,checked_at,suite,check_name}',
    'One row per check of each batch, each vintage and each change in freshness.', '{
    "run_id": "The run whose vintage was checked.",
    "suite": "The Great Expectations suite.",
    "check_name": "The check, as it is named in the configuration.",
    "expectation": "The Great Expectations type behind it.",
    "passed": "False if any row failed or drew a warning.",
    "action": "The gravest outcome: fail, warn, or none.",
    "rows_checked": "Rows the check looked at.",
    "rows_failed": "Rows that it held back.",
    "rows_warned": "Rows that it doubted and let through.",
    "detail": "The first thing it found.",
    "checked_at": "When it ran."
}');

CREATE VIEW reporting.quarantine AS
SELECT d.name AS dataset, q.area, q.variable, q.period, q.value, q.id AS entry_id, q.status,
       q.check_name, q.reason, b.name AS file, q.line, q.raw_text, q.batch_id,
       b.validated_at AS quarantined_at, q.decided_by, q.decision_reason, q.decided_at
FROM forecasting.quarantine q
JOIN forecasting.datasets d ON d.id = q.dataset_id
JOIN forecasting.batches b ON b.id = q.batch_id;

CALL forecasting.describe('quarantine', '{dataset,entry_id}',
    'One row per delivered value that failed a check. Filter on status = ''open''.', '{
    "value": "The value, where it could be read.",
    "entry_id": "What `forecasting quarantine release` and `discard` take.",
    "status": "open, corrected (by a later delivery), released, discarded or withdrawn.",
    "check_name": "The first check that it failed.",
    "reason": "What is wrong with it.",
    "raw_text": "The line as it was delivered.",
    "quarantined_at": "When it was first held.",
    "decided_by": "Who released or discarded it.",
    "decision_reason": "Why the entry was closed.",
    "decided_at": "When the entry was closed."
}');

CREATE VIEW reporting.warnings AS
SELECT d.name AS dataset, w.area, w.variable, w.period, w.value, w.check_name, w.reason,
       b.name AS file, w.line, w.batch_id
FROM forecasting.warnings w
JOIN forecasting.datasets d ON d.id = w.dataset_id
JOIN forecasting.batches b ON b.id = w.batch_id;

CALL forecasting.describe('warnings', '{dataset,batch_id,line,variable,check_name}',
    'One row per doubt about an accepted delivery, up to 1,000 per check and batch.', '{
    "value": "The value in doubt.",
    "check_name": "The check that doubted it.",
    "reason": "What looks wrong."
}');

CREATE VIEW reporting.alerts AS
SELECT d.name AS dataset, a.id AS alert_id, a.kind, a.severity, a.summary, a.detail, a.raised_at,
       a.cleared_at, o.delivered, o.pending, o.last_error
FROM forecasting.alerts a
LEFT JOIN forecasting.datasets d ON d.id = a.dataset_id
CROSS JOIN LATERAL (
    SELECT count(delivered_at) AS delivered, count(*) - count(delivered_at) AS pending,
           max(last_error) FILTER (WHERE delivered_at IS NULL) AS last_error
    FROM forecasting.outbox WHERE alert_id = a.id
) o;

CALL forecasting.describe('alerts', '{dataset,alert_id}',
    'One row per problem that operators should hear of.', '{
    "alert_id": "Number of the alert.",
    "kind": "rejected, quarantined, overdue, run_failed, blocked, track_record or configuration.",
    "severity": "warning or error.",
    "summary": "The problem in one line.",
    "detail": "The rows or series concerned, and what to do.",
    "raised_at": "When it was found.",
    "cleared_at": "When it ended. Null while it stands.",
    "delivered": "Messages sent about it, over all routes.",
    "pending": "Messages that wait for another try.",
    "last_error": "Why a pending message did not go."
}');
