-- Calendar effects, and the seasonally adjusted series.

CREATE OR REPLACE VIEW reporting.components AS
SELECT f.dataset, f.area, f.variable, c.period, c.value, c.is_estimate, c.trend, c.season,
       c.remainder, c.form, f.run_id, c.calendar, c.seasonally_adjusted
FROM forecasting.published_fits f, json_to_recordset(f.components) AS c(
    period date, value float8, is_estimate boolean, trend float8, season float8, remainder float8,
    form text, calendar float8, seasonally_adjusted float8
);

CALL forecasting.describe('components', '{dataset,area,variable,period}',
    'One row per series and past period: the value split into trend, season, calendar and remainder.', '{
    "form": "additive or multiplicative: how the parts give the value.",
    "calendar": "The part due to moving holidays, working days and events. Null unless the series has a calendar.",
    "seasonally_adjusted": "The value without its season and calendar parts. Null unless the series has a calendar and a season."
}');

CALL forecasting.describe('coefficients', '{dataset,area,variable,model,term}',
    'One row per series, model in use and term. Calendar effects are under the model calendar.', '{}');
