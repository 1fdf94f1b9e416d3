-- Overrides, scenarios, the track record, and what moved between vintages.

CREATE TABLE forecasting.overrides (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    series_id bigint NOT NULL REFERENCES forecasting.series,
    period date NOT NULL,
    value double precision NOT NULL,
    author text NOT NULL,
    reason text NOT NULL,
    set_at timestamptz NOT NULL DEFAULT now(),
    cleared_by text,
    cleared_at timestamptz
);
CREATE INDEX ON forecasting.overrides (series_id, period);
CREATE UNIQUE INDEX ON forecasting.overrides (series_id, period) WHERE cleared_at IS NULL;

CREATE TABLE forecasting.scenario_forecasts (
    series_id bigint NOT NULL,
    run_id bigint NOT NULL,
    scenario text NOT NULL,
    period date NOT NULL,
    step integer NOT NULL,
    forecast double precision NOT NULL,
    lower_80 double precision NOT NULL,
    upper_80 double precision NOT NULL,
    lower_95 double precision NOT NULL,
    upper_95 double precision NOT NULL,
    interval_method text NOT NULL,
    PRIMARY KEY (series_id, run_id, scenario, period)
);

CREATE VIEW reporting.overrides AS
SELECT s.dataset, s.area, s.variable, o.period, o.value,
       CASE
           WHEN o.cleared_at IS NOT NULL THEN 'cleared'
           WHEN EXISTS (
               SELECT FROM forecasting.current_observations
               WHERE series_id = s.id AND period >= o.period
           ) THEN 'expired'
           ELSE 'active'
       END AS status,
       o.author, o.reason, o.set_at, o.cleared_by, o.cleared_at
FROM forecasting.named_series s
JOIN forecasting.overrides o ON o.series_id = s.id;

CALL forecasting.describe('overrides', '{dataset,area,variable,period,set_at}',
    'One row per override ever set.', '{
    "value": "The figure that replaces the forecast.",
    "status": "active, expired (the actual has arrived), or cleared (also by a later override).",
    "author": "Who set it.",
    "reason": "Why.",
    "set_at": "When it was set.",
    "cleared_by": "Who cleared or replaced it.",
    "cleared_at": "When."
}');

CREATE VIEW reporting.scenarios AS
SELECT s.dataset, s.area, s.variable, c.scenario, c.period, c.step, c.forecast, c.lower_80,
       c.upper_80, c.lower_95, c.upper_95, f.forecast AS baseline, c.interval_method, c.run_id
FROM forecasting.named_series s
JOIN forecasting.scenario_forecasts c ON c.series_id = s.id AND c.run_id = s.published_run_id
JOIN forecasting.forecasts f USING (series_id, run_id, period);

CALL forecasting.describe('scenarios', '{dataset,scenario,area,variable,period}',
    'One row per scenario, series that it moves, and future period.', '{
    "scenario": "Its name in the configuration.",
    "forecast": "The forecast under the scenario.",
    "baseline": "The published forecast."
}');

CREATE VIEW forecasting.scored_forecasts AS
SELECT f.*, v.origin, v.is_replay, v.scale, o.value AS actual
FROM forecasting.scored_vintages v
JOIN forecasting.forecasts f USING (series_id, run_id)
JOIN forecasting.current_observations o USING (series_id, period);

CREATE VIEW reporting.forecast_errors AS
SELECT s.dataset, s.area, s.variable, e.origin, e.period, e.step, e.actual, e.forecast, e.lower_80,
       e.upper_80, e.lower_95, e.upper_95, e.forecast - e.actual AS error, e.statistical, e.naive,
       e.growth, e.is_replay, e.run_id
FROM forecasting.named_series s
-- OFFSET 0 keeps the lookup per series, where Postgres would otherwise score them all first.
CROSS JOIN LATERAL (SELECT * FROM forecasting.scored_forecasts WHERE series_id = s.id OFFSET 0) e;

CALL forecasting.describe('forecast_errors', '{dataset,area,variable,origin,period}',
    'One row per past forecast whose actual has arrived. Each origin counts once.', '{
    "actual": "What happened, as last revised.",
    "forecast": "What the last vintage from this origin said.",
    "error": "Forecast less actual.",
    "naive": "The last value at the origin, or that of the same season.",
    "growth": "The same, raised by the series'' compound growth rate up to the origin.",
    "is_replay": "True if `forecasting replay` made it afterwards from the data of the time."
}');

CREATE VIEW reporting.accuracy AS
SELECT s.dataset, s.area, s.variable, a.*
FROM forecasting.named_series s
CROSS JOIN LATERAL (
    SELECT e.step AS horizon, basis.with_overrides, count(*) AS forecasts,
           count(*) FILTER (WHERE e.is_replay) AS replayed,
           avg(miss) AS mae,
           sqrt(avg(miss * miss)) AS rmse,
           100 * avg(miss / nullif(abs(actual), 0)) AS mape,
           200 * avg(coalesce(miss / nullif(abs(actual) + abs(said), 0), 0)) AS smape,
           avg(miss / nullif(scale, 0)) AS mase,
           avg(said - actual) AS bias,
           avg((actual - moved BETWEEN lower_80 AND upper_80)::int)::float8 AS coverage_80,
           avg((actual - moved BETWEEN lower_95 AND upper_95)::int)::float8 AS coverage_95,
           1 - sum(miss) / nullif(sum(abs(naive - actual)), 0) AS gain_over_naive,
           1 - sum(miss) FILTER (WHERE growth IS NOT NULL) / nullif(sum(abs(growth - actual)), 0)
               AS gain_over_growth
    FROM forecasting.scored_forecasts e
    CROSS JOIN LATERAL (VALUES (true, e.forecast), (false, e.statistical))
        AS basis (with_overrides, said)
    CROSS JOIN LATERAL (VALUES (abs(said - actual), said - e.forecast)) AS error (miss, moved)
    WHERE e.series_id = s.id
    GROUP BY e.step, basis.with_overrides
) a;

CALL forecasting.describe('accuracy', '{dataset,area,variable,horizon,with_overrides}',
    'The track record: two rows per series and horizon. Filter on with_overrides.', '{
    "horizon": "Periods ahead.",
    "with_overrides": "True for the forecasts as published, false for the statistical ones.",
    "forecasts": "Forecasts scored: one per origin.",
    "replayed": "How many of them come from `forecasting replay`.",
    "mae": "Mean absolute error.",
    "rmse": "Root mean squared error.",
    "mape": "Mean absolute error in percent of the actual, leaving out actuals of zero.",
    "smape": "The same in percent of the mean of actual and forecast: 0 to 200.",
    "mase": "Mean absolute error over the series'' mean yearly change up to each origin.",
    "bias": "Mean of forecast less actual. Above zero, forecasts ran high.",
    "coverage_80": "Share of actuals inside the 80% interval.",
    "coverage_95": "Share of actuals inside the 95% interval.",
    "gain_over_naive": "Share of the naive forecast''s absolute error saved. Below zero is worse.",
    "gain_over_growth": "The same against constant percentage growth."
}');

CREATE VIEW reporting.forecast_changes AS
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
JOIN forecasting.forecasts new ON new.series_id = s.id AND new.run_id = r.id
JOIN forecasting.forecasts old
    ON old.series_id = s.id AND old.run_id = previous.id AND old.period = new.period
WHERE new.forecast <> old.forecast;

CALL forecasting.describe('forecast_changes', '{dataset,area,variable,period}',
    'One row per forecast that moved since the vintage before the published one.', '{
    "previous_forecast": "What the previous vintage said.",
    "change": "Forecast less previous forecast.",
    "change_percent": "The change in percent of the previous forecast.",
    "cause": "Any of: new data, revision, another model, override. Else: other series or settings.",
    "previous_run_id": "The vintage that this one replaced."
}');
