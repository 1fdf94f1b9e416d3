table_name: timeline
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: actual, type: DOUBLE PRECISION}
  - {column_name: forecast, type: DOUBLE PRECISION}
  - {column_name: lower_80, type: DOUBLE PRECISION}
  - {column_name: upper_80, type: DOUBLE PRECISION}
  - {column_name: lower_95, type: DOUBLE PRECISION}
  - {column_name: upper_95, type: DOUBLE PRECISION}
# Each metric is null throughout if any period has two rows, so series are never added up.
# Superset shades the space between metrics whose names end in __yhat_lower and __yhat_upper.
metrics:
  - metric_name: Actual
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(actual) END
  - metric_name: Forecast
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(forecast) END
  - metric_name: 80% interval__yhat_lower
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(lower_80) END
  - metric_name: 80% interval__yhat_upper
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(upper_80) END
  - metric_name: 95% interval__yhat_lower
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(lower_95) END
  - metric_name: 95% interval__yhat_upper
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(upper_95) END
uuid: aced3467-e85f-5b47-ab05-0452087af0ce
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
