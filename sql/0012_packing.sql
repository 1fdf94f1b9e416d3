-- Fits and forecasts in less than half the space. Every view keeps its columns and rows.

-- The JSON of some rows of a fit's table, without their numbers, as three passes of format() take
-- it: %s is the next of the fit's singles, %%s of its doubles and %%%%s of its words.
-- Not unique, so that shards which meet a new template at once need not wait for each other.
CREATE TABLE forecasting.fit_templates (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL,
    template text NOT NULL
);
CREATE INDEX ON forecasting.fit_templates USING hash (template);

-- forecasting/engine/packed.py explains these columns. NaN in an array is read as null.
-- An earlier fit keeps its JSON and its plain state until retention takes it.
ALTER TABLE forecasting.fits
    ADD COLUMN state_size integer,  -- before it was compressed with Zstandard; null if it is not
    ADD COLUMN first_period date,
    ADD COLUMN spread double precision,
    ADD COLUMN months smallint,  -- in a period
    ADD COLUMN is_multiplicative boolean,
    ADD COLUMN model text,
    ADD COLUMN words text,
    ADD COLUMN templates integer[],
    ADD COLUMN singles real[],
    ADD COLUMN doubles double precision[],
    ADD COLUMN bounds smallint[][],
    ADD COLUMN gaps smallint[],
    ADD COLUMN standardised real[],
    ADD COLUMN actuals double precision[],
    ADD COLUMN errors double precision[],
    ADD COLUMN trends double precision[],
    ADD COLUMN seasons double precision[],
    ADD COLUMN without_calendar double precision[];
-- Trying to compress such numbers takes time and gains nothing.
ALTER TABLE forecasting.fits
    ALTER singles SET STORAGE EXTERNAL,
    ALTER doubles SET STORAGE EXTERNAL,
    ALTER standardised SET STORAGE EXTERNAL,
    ALTER errors SET STORAGE EXTERNAL,
    ALTER trends SET STORAGE EXTERNAL,
    ALTER seasons SET STORAGE EXTERNAL;
-- No query filters on them, and analysing an array sorts every element.
ALTER TABLE forecasting.fits
    ALTER templates SET STATISTICS 0,
    ALTER singles SET STATISTICS 0,
    ALTER doubles SET STATISTICS 0,
    ALTER bounds SET STATISTICS 0,
    ALTER gaps SET STATISTICS 0,
    ALTER standardised SET STATISTICS 0,
    ALTER actuals SET STATISTICS 0,
    ALTER errors SET STATISTICS 0,
    ALTER trends SET STATISTICS 0,
    ALTER seasons SET STATISTICS 0,
    ALTER without_calendar SET STATISTICS 0;

CREATE VIEW forecasting.filled_templates AS
SELECT f.id AS fit_id, name, format(format(format(
           (
               SELECT '[' || substr(string_agg(
                   (SELECT template FROM forecasting.fit_templates WHERE id = used.id), ''
                   ORDER BY place
               ), 2) || ']'
               FROM unnest(templates[bounds[n][1] + 1 : bounds[n + 1][1]])
                   WITH ORDINALITY AS used (id, place)
           ),
           VARIADIC array_replace(singles[bounds[n][2] + 1 : bounds[n + 1][2]]::text[], 'NaN', 'null')),
           VARIADIC array_replace(doubles[bounds[n][3] + 1 : bounds[n + 1][3]]::text[], 'NaN', 'null')),
           VARIADIC (string_to_array(words, ','))[bounds[n][4] + 1 : bounds[n + 1][4]]
       )::json AS rows
FROM forecasting.fits f, (
    VALUES ('models', 1), ('candidates', 2), ('coefficients', 3), ('diagnostics', 4),
           ('correlograms', 5)
) AS tables (name, n);

-- Each table of a fit as a JSON array of rows, however it is stored. Postgres works out only the
-- columns that a query asks for.
CREATE VIEW forecasting.fit_tables AS
SELECT f.id,
       coalesce(models, (
           SELECT rows FROM forecasting.filled_templates WHERE fit_id = f.id AND name = 'models'
       ), '[]') AS models,
       coalesce(candidates, (
           SELECT rows FROM forecasting.filled_templates WHERE fit_id = f.id AND name = 'candidates'
       ), '[]') AS candidates,
       coalesce(coefficients, (
           SELECT rows FROM forecasting.filled_templates WHERE fit_id = f.id AND name = 'coefficients'
       ), '[]') AS coefficients,
       coalesce(diagnostics, (
           SELECT rows FROM forecasting.filled_templates WHERE fit_id = f.id AND name = 'diagnostics'
       ), '[]') AS diagnostics,
       coalesce(correlograms, (
           SELECT rows FROM forecasting.filled_templates WHERE fit_id = f.id AND name = 'correlograms'
       ), '[]') AS correlograms,
       coalesce(residuals, (
           SELECT array_to_json(array_agg(r)) FROM (
               SELECT model, (first_period + (n - 1) * months * interval '1 month')::date AS period,
                      CASE WHEN n = ANY(gaps) THEN NULL ELSE actual - error END AS fitted,
                      error AS residual, nullif(coalesce(z, (error / spread)::real), 'NaN') AS standardised
               FROM unnest(actuals, errors, standardised) WITH ORDINALITY AS p (actual, error, z, n)
               WHERE error <> 'NaN' ORDER BY n
           ) r
       ), '[]') AS residuals,
       coalesce(components, (
           SELECT array_to_json(array_agg(c)) FROM (
               SELECT (first_period + (n - 1) * months * interval '1 month')::date AS period,
                      nullif(actual, 'NaN') AS value, coalesce(n = ANY(gaps), false) AS is_estimate,
                      nullif(trend, 'NaN') AS trend, nullif(season, 'NaN') AS season,
                      nullif(CASE
                          WHEN is_multiplicative
                              THEN coalesce(plain, actual) / trend / coalesce(season, 1)
                          ELSE coalesce(plain, actual) - trend - coalesce(season, 0)
                      END, 'NaN') AS remainder,
                      CASE WHEN is_multiplicative THEN 'multiplicative' ELSE 'additive' END AS form,
                      nullif(CASE WHEN is_multiplicative THEN actual / plain ELSE actual - plain END,
                             'NaN') AS calendar,
                      nullif(CASE WHEN is_multiplicative THEN plain / season ELSE plain - season END,
                             'NaN') AS seasonally_adjusted
               FROM unnest(actuals, trends, seasons, without_calendar)
                   WITH ORDINALITY AS p (actual, trend, season, plain, n)
               ORDER BY n
           ) c
       ), '[]') AS components,
       anomalies
FROM forecasting.fits f;

-- In place of `weights`, where those name the models of `description` in its order.
ALTER TABLE forecasting.vintage_series ADD COLUMN shares double precision[];

CREATE OR REPLACE VIEW forecasting.published_fits AS
SELECT s.dataset, s.area, s.variable, v.run_id, v.weights, f.models, f.candidates, f.coefficients,
       f.diagnostics, f.correlograms, f.residuals, f.components, f.anomalies, v.summary,
       v.shares, string_to_array(v.description, ' + ') AS members
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
JOIN forecasting.fit_tables f ON f.id = v.fit_id;

-- A form that a search rejected keeps only its AIC, from which the other criteria follow. Here and
-- below, what is worked out from single precision is rounded to its seven digits.
CREATE OR REPLACE VIEW reporting.candidates AS
SELECT f.dataset, f.area, f.variable, c.model,
       coalesce(c.rank, CASE WHEN k IS NOT NULL THEN place::integer END) AS rank,
       coalesce(
           f.shares[array_position(f.members, c.model)], (f.weights ->> c.model)::float8, c.weight
       ) AS weight,
       c.status, c.reason, c.transform, c.equation, aic,
       coalesce(bic, to_char(aic + k * (ln(nullif(n, 0)) - 2), '9.999999EEEE')::float8) AS bic,
       coalesce(hqic, to_char(aic + 2 * k * (ln(ln(greatest(n, 2))) - 1), '9.999999EEEE')::float8)
           AS hqic,
       coalesce(aicc, CASE WHEN n > k + 1 THEN
           to_char(aic + 2 * k * (k + 1) / (n - k - 1), '9.999999EEEE')::float8
       END) AS aicc,
       c.mae, c.mse, c.rmse, c.mape, c.mase, f.run_id
FROM forecasting.published_fits f, ROWS FROM (json_to_recordset(f.candidates) AS (
    model text, rank integer, weight float8, status text, reason text, transform text,
    equation text, aic float8, bic float8, hqic float8, aicc float8, mae float8, mse float8,
    rmse float8, mape float8, mase float8, k float8, n float8
)) WITH ORDINALITY AS c (
    model, rank, weight, status, reason, transform, equation, aic, bic, hqic, aicc, mae, mse, rmse,
    mape, mase, k, n, place
);

CREATE OR REPLACE VIEW reporting.correlograms AS
SELECT f.dataset, f.area, f.variable, c.*, f.run_id
FROM forecasting.published_fits f, LATERAL (
    SELECT model, subject, lag, acf,
           coalesce(acf_t, to_char(
               acf / sqrt((1 + 2 * (sum(acf * acf) OVER so_far - acf * acf)) / n), '9.999999EEEE'
           )::float8) AS acf_t,
           pacf, coalesce(pacf_t, to_char(pacf * sqrt(n), '9.999999EEEE')::float8) AS pacf_t, iacf,
           coalesce(ljung_box, to_char(
               n * (n + 2) * sum(acf * acf / (n - lag)) OVER so_far, '9.999999EEEE'
           )::float8) AS ljung_box,
           ljung_box_p
    FROM json_to_recordset(f.correlograms) AS stored (
        model text, subject text, lag integer, acf float8, acf_t float8, pacf float8, pacf_t float8,
        iacf float8, ljung_box float8, ljung_box_p float8, n float8
    )
    WINDOW so_far AS (PARTITION BY subject ORDER BY lag)
) c;

-- A series' forecasts for consecutive periods by one model: usually all that a run made for it.
-- `forecasting.forecasts` becomes a view that has a row for each period.
CREATE TABLE forecasting.forecast_paths (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    first_period date NOT NULL,
    first_step integer NOT NULL,
    months smallint NOT NULL,  -- in a period
    model text NOT NULL,
    interval_methods text NOT NULL,  -- in turn, parted by |
    method_changes smallint[],  -- the places, from 1, at which the second and later ones begin
    bands double precision[][] NOT NULL,  -- for each period, the forecast and its four bounds
    unreconciled double precision[],  -- this and the next are null if they equal the forecast
    statistical double precision[],
    override double precision[],
    naive double precision[] NOT NULL,  -- a single value if it never changes
    growth double precision[],
    PRIMARY KEY (series_id, run_id, first_period)
) WITH (toast_tuple_target = 8160);  -- an array kept outside its row is fetched for each period
CREATE INDEX ON forecasting.forecast_paths (run_id);

INSERT INTO forecasting.forecast_paths
SELECT series_id, run_id, min(period), min(step), months, model, interval_method, NULL,
       array_agg(ARRAY[forecast, lower_80, upper_80, lower_95, upper_95] ORDER BY step),
       CASE WHEN bool_or(unreconciled <> forecast) THEN array_agg(unreconciled ORDER BY step) END,
       CASE WHEN bool_or(statistical <> forecast) THEN array_agg(statistical ORDER BY step) END,
       CASE WHEN count(override) > 0 THEN array_agg(override ORDER BY step) END,
       CASE WHEN min(naive) = max(naive) THEN ARRAY[min(naive)]
            ELSE array_agg(naive ORDER BY step) END,
       array_agg(growth ORDER BY step)
FROM (
    SELECT f.*, CASE s.frequency WHEN 'monthly' THEN 1 WHEN 'quarterly' THEN 3 ELSE 12 END AS months,
           row_number() OVER (
               PARTITION BY series_id, run_id, model, interval_method ORDER BY period
           ) AS place
    FROM forecasting.forecasts f LEFT JOIN forecasting.named_series s ON s.id = f.series_id
) f
GROUP BY series_id, run_id, months, model, interval_method, step - place,
         period - place * months * interval '1 month'
ORDER BY run_id, series_id;

DO $$
DECLARE
    -- A view follows a table that is renamed, so each that reads it is defined again as it was.
    definitions text := (
        SELECT string_agg(
            format('CREATE OR REPLACE VIEW %s AS %s', ev_class::regclass, pg_get_viewdef(ev_class)), ''
        )
        FROM pg_rewrite WHERE oid IN (
            SELECT objid FROM pg_depend
            WHERE classid = 'pg_rewrite'::regclass AND refobjid = 'forecasting.forecasts'::regclass
        )
    );
BEGIN
    ALTER TABLE forecasting.forecasts RENAME TO forecast_rows;

    CREATE VIEW forecasting.forecasts AS
    SELECT series_id, run_id,
           (first_period + (n - 1) * months * interval '1 month')::date AS period,
           first_step + n::integer - 1 AS step, each.forecast,
           bands[n][2] AS lower_80, bands[n][3] AS upper_80, bands[n][4] AS lower_95,
           bands[n][5] AS upper_95, model,
           split_part(
               interval_methods, '|', 1 + coalesce(width_bucket(n::smallint, method_changes), 0)
           ) AS interval_method,
           coalesce(unreconciled[n], each.forecast) AS unreconciled,
           coalesce(statistical[n], each.forecast) AS statistical,
           nullif(override[n], 'NaN') AS override, coalesce(naive[n], naive[1]) AS naive,
           nullif(growth[n], 'NaN') AS growth
    FROM forecasting.forecast_paths, unnest(bands[:][1:1]) WITH ORDINALITY AS each (forecast, n);

    EXECUTE definitions;
    DROP TABLE forecasting.forecast_rows;
END
$$;

ANALYZE forecasting.forecast_paths;

-- With the arrays unfolded, this joins more tables than the planner reorders, and one series would
-- read a whole vintage. OFFSET 0 keeps each side a lookup by key.
CREATE OR REPLACE VIEW reporting.forecast_changes AS
SELECT s.dataset, s.area, s.variable, new.period, old.forecast AS previous_forecast, new.forecast,
       new.forecast - old.forecast AS change,
       100 * (new.forecast - old.forecast) / nullif(abs(old.forecast), 0) AS change_percent,
       coalesce(nullif(concat_ws(', ',
           CASE WHEN v.origin > before.origin THEN 'new data' END,
           CASE WHEN EXISTS (
               SELECT FROM forecasting.observations o
               WHERE o.series_id = s.id AND o.period <= before.origin
                 AND o.version > previous.snapshot AND o.version <= r.snapshot
           ) THEN 'revision' END,
           CASE WHEN v.description <> before.description THEN 'another model' END,
           CASE WHEN new.override IS DISTINCT FROM old.override
                     OR new.forecast - new.statistical <> old.forecast - old.statistical
                THEN 'override' END
       ), ''), 'other series or settings') AS cause,
       r.previous_run_id, new.run_id
FROM forecasting.named_series s
JOIN forecasting.runs r ON r.id = s.published_run_id
JOIN forecasting.runs previous ON previous.id = r.previous_run_id
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = r.id
JOIN forecasting.vintage_series before ON before.series_id = s.id AND before.run_id = previous.id
CROSS JOIN LATERAL (
    SELECT * FROM forecasting.forecasts WHERE series_id = s.id AND run_id = r.id OFFSET 0
) new
JOIN LATERAL (
    SELECT * FROM forecasting.forecasts WHERE series_id = s.id AND run_id = previous.id OFFSET 0
) old ON old.period = new.period
WHERE new.forecast <> old.forecast;
