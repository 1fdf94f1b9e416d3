-- The list of our reporting views, and the procedure that puts a view on it with its comments.

CREATE TABLE forecasting.reporting_views (
    name text PRIMARY KEY,
    sort_by text[] NOT NULL  -- the order of an export
);

-- Columns that mean the same in every view, unless the view says otherwise.
CREATE TABLE forecasting.common_columns (
    name text PRIMARY KEY,
    comment text NOT NULL
);

INSERT INTO forecasting.common_columns VALUES
    ('dataset', 'The group of series that share a frequency and settings.'),
    ('area', 'The place, or other unit, that the series describes.'),
    ('variable', 'What the series measures.'),
    ('period', 'First day of the year, quarter or month. School year 2009/10 is 2009-01-01.'),
    ('run_id', 'The run that made this vintage. Joins to runs.'),
    ('batch_id', 'The delivery. Joins to batches.'),
    ('file', 'Name of the delivered file or query.'),
    ('line', 'Line of the file, or row of the sheet, counted from 1.'),
    ('model', 'Name of the model.'),
    ('step', 'Periods ahead: 1 is the first after the origin.'),
    ('origin', 'The last observed period when the forecast was made.'),
    ('forecast', 'The published forecast.'),
    ('lower_80', 'Lower bound of the interval that should hold 80% of outcomes.'),
    ('upper_80', 'Upper bound of the 80% interval.'),
    ('lower_95', 'Lower bound of the interval that should hold 95% of outcomes.'),
    ('upper_95', 'Upper bound of the 95% interval.'),
    ('interval_method', 'Where the intervals come from.'),
    ('unreconciled', 'The series'' own forecast, before it was made to agree with others.'),
    ('statistical', 'What the forecast would be with no override anywhere in the dataset.'),
    ('override', 'The planner''s figure for this series and period, if there is one.'),
    ('published_at', 'When the vintage was published.'),
    ('transform', 'What was applied to the values before fitting.'),
    ('equation', 'The fitted model, written out.'),
    ('aic', 'Akaike''s criterion. Lower is better, for one transform and one differencing.'),
    ('aicc', 'AIC corrected for short series.'),
    ('bic', 'Schwarz''s Bayesian criterion.'),
    ('hqic', 'Hannan and Quinn''s criterion.');

CREATE PROCEDURE forecasting.describe(view_name text, sort_by text[], purpose text, columns jsonb)
LANGUAGE plpgsql AS $$
DECLARE
    item record;
BEGIN
    INSERT INTO forecasting.reporting_views VALUES (view_name, sort_by)
    ON CONFLICT (name) DO UPDATE SET sort_by = excluded.sort_by;
    EXECUTE format('COMMENT ON VIEW reporting.%I IS %L', view_name, purpose);
    FOR item IN
        SELECT a.attname,
               coalesce(columns ->> a.attname, col_description(a.attrelid, a.attnum), c.comment)
                   AS comment
        FROM pg_attribute a
        LEFT JOIN forecasting.common_columns c ON c.name = a.attname
        WHERE a.attrelid = format('reporting.%I', view_name)::regclass AND a.attnum > 0
    LOOP
        EXECUTE format(
            'COMMENT ON COLUMN reporting.%I.%I IS %L', view_name, item.attname, item.comment
        );
    END LOOP;
END
$$;
