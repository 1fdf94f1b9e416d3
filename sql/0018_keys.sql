-- Each series' labels under their own names, and the columns that join a view to `series`.

-- A row for each delivery that changed them. By name, since a series whose every value is held
-- does not exist yet.
CREATE TABLE forecasting.series_keys (
    dataset_id integer NOT NULL,
    area text NOT NULL,
    variable text NOT NULL,
    batch_id bigint NOT NULL,
    keys json NOT NULL  -- the fields of `forecasting.keys.Keys`
);
CREATE INDEX ON forecasting.series_keys (dataset_id, area, variable);

-- The keys that name areas and those that name variables, once an operator has chosen them.
ALTER TABLE forecasting.datasets ADD COLUMN naming jsonb;
ALTER TABLE forecasting.batches ADD COLUMN first_reading text;

-- What follows from the keys and the settings. Null is the plain case.
ALTER TABLE forecasting.series
    ADD COLUMN keys jsonb, ADD COLUMN label text, ADD COLUMN unit text, ADD COLUMN level text;

-- Until the next run gives each total its level.
UPDATE forecasting.series s SET level = 'total'
FROM forecasting.datasets d JOIN forecasting.runs r ON r.id = d.published_run_id,
     LATERAL (
         SELECT ARRAY(SELECT lower(jsonb_object_keys(r.settings #> '{hierarchy,areas}'))) AS areas,
                ARRAY(SELECT lower(jsonb_object_keys(r.settings #> '{hierarchy,variables}')))
                    AS variables
     ) totals
WHERE d.id = s.dataset_id
  AND (lower(s.area) = ANY (totals.areas) OR lower(s.variable) = ANY (totals.variables));

DO $$ BEGIN
    EXECUTE format(
        'CREATE OR REPLACE VIEW reporting.runs AS
         SELECT own.*, r.advice FROM (%s) own JOIN forecasting.runs r ON r.id = own.run_id',
        rtrim(pg_get_viewdef('reporting.runs'), ';')
    );
END $$;
COMMENT ON COLUMN reporting.runs.advice IS
    'Settings that did better in its backtests, such as another way to reconcile.';

INSERT INTO forecasting.common_columns VALUES
    ('series_id', 'Joins to series. It stays the same when the series is renamed.'),
    ('is_total', 'Whether the series is a total of others. Leave these out of a sum.');

-- Both joins are to unique keys, so a query that needs neither new column leaves them out.
DO $$
DECLARE
    item record;
BEGIN
    FOR item IN
        SELECT v.name, v.sort_by, obj_description(c.oid, 'pg_class') AS purpose,
               rtrim(pg_get_viewdef(c.oid), ';') AS definition
        FROM forecasting.reporting_views v
        JOIN pg_class c ON c.relname = v.name AND c.relnamespace = 'reporting'::regnamespace
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attname = 'area'
        WHERE v.name <> 'series'
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE VIEW reporting.%I AS
             SELECT own.*, s.id AS series_id, s.level IS NOT NULL AS is_total FROM (%s) own
             LEFT JOIN forecasting.datasets d ON d.name = own.dataset
             LEFT JOIN forecasting.series s
                 ON s.area = own.area AND s.variable = own.variable AND s.dataset_id = d.id',
            item.name, item.definition
        );
        CALL forecasting.describe(item.name, item.sort_by, item.purpose, '{}');
    END LOOP;
END
$$;

CREATE OR REPLACE VIEW reporting.series AS
SELECT d.name AS dataset, s.area, s.variable, v.kind, s.id AS series_id,
       coalesce(s.keys, '{}') AS keys, coalesce(s.label, s.variable) AS label, s.unit,
       s.level IS NOT NULL AS is_total, coalesce(s.level, 'lowest') AS level
FROM forecasting.series s
JOIN forecasting.datasets d ON d.id = s.dataset_id
LEFT JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = d.published_run_id
WHERE v.series_id IS NOT NULL
   OR EXISTS (SELECT FROM forecasting.current_observations WHERE series_id = s.id);

CALL forecasting.describe('series', '{dataset,area,variable}',
    'One row per series that has observations or is in the published vintage.', '{
    "kind": "flow, stock or rate: how it adds up. Null until release 0.5.0 or later publishes it.",
    "series_id": "Identifies the series. It stays the same when the series is renamed.",
    "keys": "Its labels by the names of their columns. A computed total lacks those that it sums.",
    "label": "The variable''s label in the settings, or else its name.",
    "unit": "The variable''s unit in the settings, or else the one that was delivered.",
    "level": "lowest, all, or the keys that a total is split by. One level counts nothing twice."
}');
