-- The same rows for less work, since BI tools import the whole of this view.

CREATE OR REPLACE VIEW forecasting.forecasts AS
SELECT series_id, run_id,
       (first_period + make_interval(months => (n - 1) * months))::date AS period,
       first_step + n - 1 AS step, bands[n][1] AS forecast,
       bands[n][2] AS lower_80, bands[n][3] AS upper_80, bands[n][4] AS lower_95,
       bands[n][5] AS upper_95, model,
       CASE WHEN method_changes IS NULL THEN interval_methods ELSE
           split_part(interval_methods, '|', 1 + width_bucket(n::smallint, method_changes))
       END AS interval_method,
       coalesce(unreconciled[n], bands[n][1]) AS unreconciled,
       coalesce(statistical[n], bands[n][1]) AS statistical,
       nullif(override[n], 'NaN') AS override, coalesce(naive[n], naive[1]) AS naive,
       nullif(growth[n], 'NaN') AS growth, mean[n] AS mean
FROM forecasting.forecast_paths, generate_series(1, array_length(bands, 1)) AS n;

CREATE OR REPLACE VIEW reporting.forecasts AS
SELECT d.name AS dataset, s.area, s.variable, f.period, f.step, f.forecast, f.lower_80, f.upper_80,
       f.lower_95, f.upper_95, f.model, f.interval_method, f.unreconciled, f.statistical,
       f.override, f.run_id, f.mean, s.id AS series_id, s.level IS NOT NULL AS is_total
FROM forecasting.series s
JOIN forecasting.datasets d ON d.id = s.dataset_id
JOIN forecasting.forecasts f ON f.series_id = s.id AND f.run_id = d.published_run_id;
