-- Who is signed in to the web app, and what it takes to undo a decision.

CREATE TABLE forecasting.sign_ins (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    secret_hash text NOT NULL UNIQUE,
    issuer text NOT NULL,  -- empty for whoever started the app
    person text NOT NULL,
    groups text[] NOT NULL,
    label text,  -- a script's token has one, and a browser's session has none
    expires_at timestamptz NOT NULL
);

ALTER TABLE forecasting.decisions ADD COLUMN undo jsonb, ADD COLUMN undone_by text;
CREATE INDEX ON forecasting.decisions (dataset_id, id);

DO $$ BEGIN
    EXECUTE 'CREATE OR REPLACE VIEW reporting.series_status AS ' || replace(
        replace(
            pg_get_viewdef('reporting.series_status'),
            $old$'%s value(s) in quarantine; the series goes on from the accepted data.'::text$old$,
            $new$CASE held.count WHEN 1 THEN '%s value is' ELSE '%s values are' END
                 || ' held in quarantine, and the series goes on from the accepted data.'$new$
        ),
        'Not in the published vintage yet.', 'It has not been forecast yet.'
    );
END $$;
