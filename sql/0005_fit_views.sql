-- The models behind the published vintage, unpacked from the fits.

CREATE VIEW forecasting.published_fits AS
SELECT s.dataset, s.area, s.variable, v.run_id, v.weights, f.models, f.candidates, f.coefficients,
       f.diagnostics, f.correlograms, f.residuals, f.components, f.anomalies
FROM forecasting.named_series s
JOIN forecasting.vintage_series v ON v.series_id = s.id AND v.run_id = s.published_run_id
JOIN forecasting.fits f ON f.id = v.fit_id;

CREATE VIEW reporting.models AS
SELECT f.dataset, f.area, f.variable, m.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.models) AS m(
    model text, transform text, equation text, reason text, aic float8, bic float8, hqic float8,
    aicc float8, log_likelihood float8, observations integer, mae float8, mse float8, rmse float8,
    mape float8, r_squared float8, strategy text, selection text, previous_model text
);

CALL forecasting.describe('models', '{dataset,area,variable}',
    'One row per series: the model behind its forecast, and why.', '{
    "reason": "Why this model, in a sentence.",
    "log_likelihood": "Logarithm of the likelihood at the estimates.",
    "observations": "Values it was fitted to.",
    "mae": "Mean absolute error of the fitted values (MAD). For real errors see accuracy.",
    "mse": "Mean squared error of the fitted values (MSD).",
    "rmse": "Square root of mse.",
    "mape": "Mean absolute error of the fitted values, in percent.",
    "r_squared": "Share of the variance that the fitted values explain.",
    "strategy": "The model setting that led to it.",
    "selection": "Whether its form was chosen anew or kept from the last fit, and why.",
    "previous_model": "The model it replaced, when it changed."
}');

CREATE VIEW reporting.candidates AS
SELECT f.dataset, f.area, f.variable, c.model, c.rank,
       coalesce((f.weights ->> c.model)::float8, c.weight) AS weight, c.status, c.reason,
       c.transform, c.equation, c.aic, c.bic, c.hqic, c.aicc, c.mae, c.mse, c.rmse, c.mape, c.mase,
       f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.candidates) AS c(
    model text, rank integer, weight float8, status text, reason text, transform text,
    equation text, aic float8, bic float8, hqic float8, aicc float8, mae float8, mse float8,
    rmse float8, mape float8, mase float8
);

CALL forecasting.describe('candidates', '{dataset,area,variable,rank,model}',
    'One row per series and model tried.', '{
    "rank": "Its place among the models tried, 1 being best.",
    "weight": "Its share in the published forecast.",
    "status": "What became of it.",
    "reason": "Why it was used or passed over.",
    "mae": "Mean absolute error, where it was scored.",
    "mse": "Mean squared error.",
    "rmse": "Square root of mse.",
    "mape": "Mean absolute error in percent.",
    "mase": "Mean absolute error over that of the naive forecast in the history."
}');

CREATE VIEW reporting.coefficients AS
SELECT f.dataset, f.area, f.variable, c.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.coefficients) AS c(
    model text, term text, estimate float8, std_error float8, statistic float8, p_value float8
);

CALL forecasting.describe('coefficients', '{dataset,area,variable,model,term}',
    'One row per series, model in use and term.', '{
    "term": "Name of the parameter.",
    "estimate": "Its estimated value.",
    "std_error": "Standard error of the estimate, where the model gives one.",
    "statistic": "The estimate over its standard error.",
    "p_value": "Chance of so large a statistic if the true value were zero."
}');

CREATE VIEW reporting.diagnostics AS
SELECT f.dataset, f.area, f.variable, d.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.diagnostics) AS d(
    model text, test text, statistic float8, p_value float8, passed boolean, lags integer,
    df integer, note text
);

CALL forecasting.describe('diagnostics', '{dataset,area,variable,model,test}',
    'One row per series and statistical test, of the series or of a model''s residuals.', '{
    "test": "Name of the test.",
    "statistic": "The test statistic.",
    "p_value": "Its p-value.",
    "passed": "The verdict at the 5% level. Null when it could not be computed.",
    "lags": "Lags that the test used.",
    "df": "Degrees of freedom.",
    "note": "What the result means, or why there is none."
}');

CREATE VIEW reporting.correlograms AS
SELECT f.dataset, f.area, f.variable, c.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.correlograms) AS c(
    model text, subject text, lag integer, acf float8, acf_t float8, pacf float8, pacf_t float8,
    iacf float8, ljung_box float8, ljung_box_p float8
);

CALL forecasting.describe('correlograms', '{dataset,area,variable,subject,model,lag}',
    'One row per series, subject and lag.', '{
    "subject": "What is correlated with its own past, such as the series or the residuals.",
    "lag": "Periods apart.",
    "acf": "Autocorrelation.",
    "acf_t": "The autocorrelation over its standard error by Bartlett''s formula.",
    "pacf": "Partial autocorrelation.",
    "pacf_t": "The partial autocorrelation over its standard error.",
    "iacf": "Inverse autocorrelation.",
    "ljung_box": "Ljung-Box Q up to this lag.",
    "ljung_box_p": "Its p-value."
}');

CREATE VIEW reporting.residuals AS
SELECT f.dataset, f.area, f.variable, r.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.residuals) AS r(
    model text, period date, fitted float8, residual float8, standardised float8
);

CALL forecasting.describe('residuals', '{dataset,area,variable,model,period}',
    'One row per series, model in use and past period.', '{
    "fitted": "What the model expected for the period.",
    "residual": "How far the observation was from that.",
    "standardised": "The residual in standard deviations."
}');

CREATE VIEW reporting.components AS
SELECT f.dataset, f.area, f.variable, c.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.components) AS c(
    period date, value float8, is_estimate boolean, trend float8, season float8, remainder float8,
    form text
);

CALL forecasting.describe('components', '{dataset,area,variable,period}',
    'One row per series and past period: the value split into trend, season and remainder.', '{
    "value": "The observation, or in a gap its smoothed estimate.",
    "is_estimate": "True in a gap.",
    "trend": "The smooth level.",
    "season": "The part that repeats each year.",
    "remainder": "What is left.",
    "form": "additive or multiplicative: how the three give the value."
}');

CREATE VIEW reporting.anomalies AS
SELECT f.dataset, f.area, f.variable, a.*, f.run_id
FROM forecasting.published_fits f, json_to_recordset(f.anomalies) AS a(
    period date, kind text, effect float8, statistic float8, declared boolean
);

CALL forecasting.describe('anomalies', '{dataset,area,variable,period}',
    'One row per outlier or level shift that the models allow for.', '{
    "kind": "An outlier (one period) or a level shift (from the period on).",
    "effect": "Its estimated size, in the units of the series.",
    "statistic": "Its size in standard errors.",
    "declared": "True if the configuration named it, false if it was found."
}');
