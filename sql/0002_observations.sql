-- What was delivered, and what was accepted from it.
-- Tables filled by COPY have no foreign keys: checking one costs more than writing the row.

CREATE TABLE forecasting.datasets (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    frequency text CHECK (frequency IN ('yearly', 'quarterly', 'monthly')),
    options jsonb NOT NULL DEFAULT '{}',  -- remembered from the command line
    -- Rises with each change to the observations. A run's snapshot is one of these numbers.
    version integer NOT NULL DEFAULT 0,
    published_run_id bigint,
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE forecasting.series (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL,
    area text NOT NULL,
    variable text NOT NULL,
    fit_id bigint,  -- the latest fit, published or not
    reselect boolean NOT NULL DEFAULT false,  -- asked for, and not yet done
    overdue_period date,
    track_alert text,  -- key of the alert about its track record, while that stands
    UNIQUE (area, variable, dataset_id)
);
CREATE INDEX ON forecasting.series (dataset_id);

CREATE TABLE forecasting.batches (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL REFERENCES forecasting.datasets,
    kind text NOT NULL,
    name text NOT NULL,
    content_hash text,
    settings_hash text,  -- of the reading options and checks it was judged by
    status text NOT NULL DEFAULT 'staged',
    reason text,
    frequency text,
    reading jsonb,
    notes text,
    version integer,  -- the dataset's, once this batch was done
    rows_read integer NOT NULL DEFAULT 0,
    rows_accepted integer NOT NULL DEFAULT 0,
    rows_revised integer NOT NULL DEFAULT 0,
    rows_unchanged integer NOT NULL DEFAULT 0,
    rows_missing integer NOT NULL DEFAULT 0,
    rows_quarantined integer NOT NULL DEFAULT 0,
    rows_rejected integer NOT NULL DEFAULT 0,
    received_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    validated_at timestamptz,
    read_seconds double precision,
    validate_seconds double precision,
    decided_by text,
    CHECK (
        status = 'staged' OR rows_read =
        rows_accepted + rows_unchanged + rows_missing + rows_quarantined + rows_rejected
    )
);
CREATE INDEX ON forecasting.batches (dataset_id, content_hash);

-- Frames that are only read back whole, as Parquet. 'rows' and 'lines' wait here for validation.
-- 'confirmed' lists the cells a batch repeated, which must outlive an earlier batch's withdrawal.
CREATE TABLE forecasting.batch_frames (
    batch_id bigint NOT NULL REFERENCES forecasting.batches,
    part text NOT NULL,
    parquet bytea NOT NULL,
    PRIMARY KEY (batch_id, part)
);
ALTER TABLE forecasting.batch_frames ALTER parquet SET STORAGE EXTERNAL;

CREATE TABLE forecasting.observations (
    series_id bigint NOT NULL,
    period date NOT NULL,
    version integer NOT NULL,
    batch_id bigint NOT NULL,
    value double precision,  -- null: withdrawn, with no earlier value to go back to
    label text,
    flag text,
    is_computed boolean NOT NULL DEFAULT false,
    PRIMARY KEY (series_id, period, version)
);

CREATE FUNCTION forecasting.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'observations are append-only';
END
$$;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON forecasting.observations
FOR EACH STATEMENT EXECUTE FUNCTION forecasting.refuse_change();

CREATE VIEW forecasting.named_series AS
SELECT s.id, s.dataset_id, d.name AS dataset, s.area, s.variable, s.overdue_period,
       d.frequency, d.published_run_id
FROM forecasting.series s
JOIN forecasting.datasets d ON d.id = s.dataset_id;

CREATE VIEW forecasting.current_observations AS
SELECT o.*
FROM forecasting.observations o
WHERE o.value IS NOT NULL AND NOT EXISTS (
    SELECT FROM forecasting.observations later
    WHERE later.series_id = o.series_id AND later.period = o.period AND later.version > o.version
);

CREATE VIEW reporting.observations AS
SELECT s.dataset, s.area, s.variable, o.period, o.value, o.label, o.flag, o.is_computed,
       o.batch_id
FROM forecasting.named_series s
JOIN forecasting.current_observations o ON o.series_id = s.id;

CALL forecasting.describe('observations', '{dataset,area,variable,period}',
    'The latest accepted value: one row per series and period.', '{
    "value": "The value, exactly as delivered.",
    "label": "The period as it was written, such as 2009/10.",
    "flag": "The publisher''s flag, such as p for provisional.",
    "is_computed": "True for a total or derived value that the service worked out."
}');

CREATE VIEW reporting.revisions AS
SELECT s.dataset, s.area, s.variable, o.period, previous.value AS old_value, o.value AS new_value,
       b.validated_at AS revised_at, o.batch_id, b.name AS file, o.version
FROM forecasting.named_series s
JOIN forecasting.observations o ON o.series_id = s.id
JOIN LATERAL (
    SELECT p.value FROM forecasting.observations p
    WHERE p.series_id = o.series_id AND p.period = o.period AND p.version < o.version
    ORDER BY p.version DESC LIMIT 1
) previous ON previous.value IS DISTINCT FROM o.value
JOIN forecasting.batches b ON b.id = o.batch_id
WHERE NOT o.is_computed;

CALL forecasting.describe('revisions', '{dataset,area,variable,period,version}',
    'One row per change to a value that was already stored.', '{
    "old_value": "The value before.",
    "new_value": "The value after. Null when a withdrawal left the period empty.",
    "revised_at": "When the change was accepted.",
    "version": "The dataset''s version from this change on. Compare with runs.snapshot."
}');

CREATE VIEW reporting.batches AS
SELECT d.name AS dataset, b.id AS batch_id, b.kind, b.name AS file, b.status, b.reason,
       b.rows_read, b.rows_accepted, b.rows_revised, b.rows_unchanged, b.rows_missing,
       b.rows_quarantined, b.rows_rejected, b.notes, b.content_hash, b.received_at,
       b.validated_at, b.decided_by
FROM forecasting.batches b
JOIN forecasting.datasets d ON d.id = b.dataset_id;

CALL forecasting.describe('batches', '{dataset,batch_id}',
    'One row per delivery, and per other change to the observations.', '{
    "batch_id": "Number of the batch.",
    "kind": "file, query, release (from quarantine), withdrawal or computed.",
    "status": "staged, accepted, partial (some rows held), rejected or withdrawn.",
    "reason": "Why it was rejected, released or withdrawn.",
    "rows_read": "Value cells read: accepted + unchanged + missing + quarantined + rejected.",
    "rows_accepted": "Stored as new observations or revisions.",
    "rows_revised": "The accepted rows that changed a stored value.",
    "rows_unchanged": "Equal to what was stored, or to an earlier row of the batch.",
    "rows_missing": "Empty, or marked as having no value.",
    "rows_quarantined": "Failed a check.",
    "rows_rejected": "Passed the checks, but were turned away with the whole batch.",
    "notes": "What was passed over or assumed in reading it.",
    "content_hash": "SHA-256 of the content.",
    "received_at": "When it was read.",
    "validated_at": "When it was accepted or rejected.",
    "decided_by": "Who released or withdrew it."
}');
