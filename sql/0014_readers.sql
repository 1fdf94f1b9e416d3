-- BI logins that see only some datasets. `forecasting/store/access/team_logins.py` gives each its role.

CREATE TABLE forecasting.readers (
    name text PRIMARY KEY,
    connections integer NOT NULL
);

-- By id, so that a login follows a rename and does not inherit a deleted dataset's namesake.
CREATE TABLE forecasting.reader_datasets (
    reader text REFERENCES forecasting.readers ON DELETE CASCADE,
    dataset_id integer REFERENCES forecasting.datasets ON DELETE CASCADE,
    PRIMARY KEY (reader, dataset_id)
);

-- Roles belong to the whole server. A hash of the database's name keeps them apart, within 63 bytes.
CREATE VIEW forecasting.reader_roles AS
SELECT name, connections, 'forecasting_team_' || name || '_'
       || left(encode(sha256(convert_to(current_database(), 'UTF8')), 'hex'), 8) AS role
FROM forecasting.readers;

-- Told by name and not by `readers`, so that a role which this database does not list sees nothing.
CREATE VIEW forecasting.team_roles AS
SELECT oid, rolname FROM pg_roles WHERE rolname ~ '^forecasting_team_.+_[0-9a-f]{8}$';

-- What the current login may see. A function would need rights of its own to read these tables.
CREATE VIEW forecasting.viewer AS
SELECT has_table_privilege('forecasting.datasets'::regclass, 'SELECT') OR (
           NOT EXISTS (SELECT FROM forecasting.team_roles WHERE pg_has_role(oid, 'USAGE'))
           -- An open transaction keeps the cached rights of a team's role that has been dropped.
           -- Read as tables, the catalogues say whether it still has a way into the schema.
           AND EXISTS (
               SELECT FROM pg_roles, pg_namespace, aclexplode(nspacl)
               WHERE rolname = current_user AND nspname = 'reporting'
                 AND (grantee = 0 OR pg_has_role(grantee, 'USAGE'))  -- 0 is PUBLIC
           )
       ) AS sees_all;

CREATE VIEW forecasting.viewer_datasets AS
SELECT d.id, d.name
FROM forecasting.reader_roles r
JOIN forecasting.reader_datasets g ON g.reader = r.name
JOIN forecasting.datasets d ON d.id = g.dataset_id
WHERE pg_has_role(to_regrole(quote_ident(r.role)), 'USAGE');

-- Wraps each view that a team may read in a filter, behind a barrier that no function of the team's
-- can pass. CREATE OR REPLACE VIEW drops both and keeps the grants, so every migration ends with
-- this. A barrier slows some queries, so a database that has no teams is spared it.
CREATE PROCEDURE forecasting.guard_views() LANGUAGE plpgsql AS $$
DECLARE
    item record;
BEGIN
    FOR item IN
        SELECT v.name, rtrim(pg_get_viewdef(c.oid), ';') AS definition,
               ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid) AS columns
        FROM forecasting.reporting_views v
        JOIN pg_class c ON c.relname = v.name AND c.relnamespace = 'reporting'::regnamespace
        WHERE EXISTS (
            SELECT FROM forecasting.team_roles t
            WHERE has_any_column_privilege(t.oid, c.oid, 'SELECT')
        ) AND NOT EXISTS (
            SELECT FROM pg_rewrite r
            JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
            WHERE r.ev_class = c.oid AND d.refobjid = 'forecasting.viewer'::regclass
              AND 'security_barrier=true' = ANY (c.reloptions)
        )
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE VIEW reporting.%I WITH (security_barrier = true) AS
             SELECT * FROM (%s) whole WHERE (SELECT sees_all FROM forecasting.viewer) OR %s',
            item.name, item.definition,
            CASE
                -- A decision outlives its dataset, whose name another may then take.
                WHEN item.name = 'decisions' THEN
                    'decision_id IN (SELECT c.id FROM forecasting.decisions c
                                     JOIN forecasting.viewer_datasets d ON d.id = c.dataset_id)'
                WHEN 'dataset' = ANY (item.columns) THEN
                    'dataset = ANY (ARRAY(SELECT name FROM forecasting.viewer_datasets))'
                ELSE 'false'
            END
        );
    END LOOP;
END
$$;
