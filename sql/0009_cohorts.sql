-- Progression ratios span series, so they belong to the vintage and not to a fit.

ALTER TABLE forecasting.vintage_series ADD COLUMN progression json;

ALTER TABLE forecasting.runs ADD COLUMN advice text;  -- settings that would help
ALTER TABLE forecasting.datasets ADD COLUMN was_advised boolean NOT NULL DEFAULT false;

CREATE VIEW reporting.progression AS
SELECT s.dataset, s.area, s.variable, p.*, v.run_id
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id,
json_to_recordset(v.progression) AS p(
    period date, ratio float8, is_forecast boolean, from_area text, from_variable text,
    lag integer, is_shock boolean
);

CALL forecasting.describe('progression', '{dataset,area,variable,period}',
    'One row per area, grade and past or future year: how its cohort moved up.', '{
    "ratio": "The grade''s count over the count that fed it. For a future year, that of the published forecasts.",
    "is_forecast": "Whether the year is a future one.",
    "from_area": "The area of the series that feeds it.",
    "from_variable": "The variable that feeds it, such as the grade below or births.",
    "lag": "Years from the feeding count to this one.",
    "is_shock": "Whether the year moved most ratios at once, so that it is hardly carried forward."
}');
