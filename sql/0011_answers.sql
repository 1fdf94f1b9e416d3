-- What planners ask of a vintage: whole years, any quantile, the chance of a threshold, and words.

ALTER TABLE forecasting.vintage_series
    ADD COLUMN summary text,
    ADD COLUMN change_from double precision,  -- of a rise or fall that the summary is sure of
    ADD COLUMN change_to double precision;

CREATE TABLE forecasting.years (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    period date NOT NULL,
    forecast double precision NOT NULL,
    lower_80 double precision NOT NULL,
    upper_80 double precision NOT NULL,
    lower_95 double precision NOT NULL,
    upper_95 double precision NOT NULL,
    periods_observed integer NOT NULL,
    over_year text NOT NULL,
    PRIMARY KEY (series_id, run_id, period)
);

CREATE TABLE forecasting.quantiles (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    period date NOT NULL,
    probability double precision NOT NULL,
    value double precision NOT NULL,
    PRIMARY KEY (series_id, run_id, period, probability)
);

CREATE TABLE forecasting.risks (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    period date NOT NULL,
    threshold double precision NOT NULL,
    chance double precision NOT NULL,
    chance_by_then double precision NOT NULL,
    side text NOT NULL,
    step integer NOT NULL,
    PRIMARY KEY (series_id, run_id, period)
);

-- A yearly forecast is its own year, so it is not stored twice.
CREATE VIEW reporting.forecast_years AS
SELECT s.dataset, s.area, s.variable, y.*
FROM forecasting.named_series s
CROSS JOIN LATERAL (
    SELECT period, forecast, lower_80, upper_80, lower_95, upper_95, periods_observed, over_year,
           run_id
    FROM forecasting.years WHERE series_id = s.id AND run_id = s.published_run_id
    UNION ALL
    SELECT period, forecast, lower_80, upper_80, lower_95, upper_95, 0, NULL, run_id
    FROM forecasting.forecasts
    WHERE series_id = s.id AND run_id = s.published_run_id AND s.frequency = 'yearly'
) y;

CALL forecasting.describe('forecast_years', '{dataset,area,variable,period}',
    'One row per series and year that its forecasts complete.', '{
    "period": "First day of the year, which starts in the month year_starts.",
    "forecast": "The year''s total, mean or closing value, with the periods already observed.",
    "periods_observed": "How many of the year''s months or quarters have been observed.",
    "over_year": "sum, mean or last. Null for a yearly series."
}');

CREATE VIEW reporting.quantiles AS
SELECT s.dataset, s.area, s.variable, q.period, q.probability, q.value, q.run_id
FROM forecasting.named_series s
JOIN forecasting.quantiles q ON q.series_id = s.id AND q.run_id = s.published_run_id;

CALL forecasting.describe('quantiles', '{dataset,area,variable,period,probability}',
    'One row per series, future period and probability that the setting quantiles lists.', '{
    "probability": "The chance that the outcome is at most the value.",
    "value": "The quantile."
}');

CREATE VIEW reporting.risks AS
SELECT s.dataset, s.area, s.variable, r.period, r.threshold, r.chance, r.chance_by_then, r.side,
       r.step, r.run_id
FROM forecasting.named_series s
JOIN forecasting.risks r ON r.series_id = s.id AND r.run_id = s.published_run_id;

CALL forecasting.describe('risks', '{dataset,area,variable,period}',
    'One row per series that has a threshold, and future period.', '{
    "threshold": "The number, or the other variable''s value for the period.",
    "chance": "The chance, from 0 to 1, that the outcome is beyond the threshold in this period.",
    "chance_by_then": "The chance that it is beyond it in this or any earlier future period.",
    "side": "above or below: where beyond lies."
}');

CREATE OR REPLACE VIEW forecasting.published_fits AS
SELECT s.dataset, s.area, s.variable, v.run_id, v.weights, f.models, f.candidates, f.coefficients,
       f.diagnostics, f.correlograms, f.residuals, f.components, f.anomalies, v.summary
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
JOIN forecasting.fits f ON f.id = v.fit_id;

CREATE OR REPLACE VIEW reporting.models AS
SELECT f.dataset, f.area, f.variable, m.*, f.run_id, f.summary
FROM forecasting.published_fits f, json_to_recordset(f.models) AS m(
    model text, transform text, equation text, reason text, aic float8, bic float8, hqic float8,
    aicc float8, log_likelihood float8, observations integer, mae float8, mse float8, rmse float8,
    mape float8, r_squared float8, strategy text, selection text, previous_model text
);

CALL forecasting.describe('models', '{dataset,area,variable}',
    'One row per series: the model behind its forecast, and why.', '{
    "summary": "Two or three sentences: where it is heading, its season, what was set aside, how far to trust it, and what changed."
}');
