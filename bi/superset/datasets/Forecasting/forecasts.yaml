table_name: forecasts
schema: reporting
sql: |
  SELECT f.*, s.label, s.unit
  FROM reporting.forecasts f JOIN reporting.series s USING (dataset, area, variable)
columns:
  - {column_name: label, type: TEXT}
  - {column_name: unit, type: TEXT}
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: forecast, type: DOUBLE PRECISION}
  - {column_name: lower_80, type: DOUBLE PRECISION}
  - {column_name: upper_80, type: DOUBLE PRECISION}
  - {column_name: lower_95, type: DOUBLE PRECISION}
  - {column_name: upper_95, type: DOUBLE PRECISION}
  - {column_name: model, type: TEXT}
# Sorts the filters. Superset 6.1 opens on each filter's first value before its parent has
# narrowed it, and in this order those three values always belong to one series.
metrics:
  - metric_name: series_order
    expression: min(ARRAY[dataset, area, variable])
uuid: 8087a956-98ae-51a3-a2f0-782294611dea
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
