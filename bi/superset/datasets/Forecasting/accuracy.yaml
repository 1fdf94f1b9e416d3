table_name: accuracy
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: horizon, type: BIGINT}
  - {column_name: with_overrides, type: BOOLEAN}
  - {column_name: forecasts, type: BIGINT}
  - {column_name: mae, type: DOUBLE PRECISION}
  - {column_name: mape, type: DOUBLE PRECISION}
  - {column_name: coverage_80, type: DOUBLE PRECISION}
  - {column_name: coverage_95, type: DOUBLE PRECISION}
  - {column_name: gain_over_naive, type: DOUBLE PRECISION}
  - {column_name: gain_over_growth, type: DOUBLE PRECISION}
# The gains are medians: one series with a near-perfect baseline would swamp a mean.
metrics:
  - metric_name: Against naive
    expression: percentile_cont(0.5) WITHIN GROUP (ORDER BY gain_over_naive)
  - metric_name: Against constant growth
    expression: percentile_cont(0.5) WITHIN GROUP (ORDER BY gain_over_growth)
  - metric_name: 80% interval
    expression: sum(coverage_80 * forecasts) / sum(forecasts) FILTER (WHERE coverage_80 IS NOT NULL)
  - metric_name: 95% interval
    expression: sum(coverage_95 * forecasts) / sum(forecasts) FILTER (WHERE coverage_95 IS NOT NULL)
uuid: 44deeeca-d177-5614-8d3f-ba92d99b235c
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
