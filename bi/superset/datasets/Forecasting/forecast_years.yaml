table_name: forecast_years
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: forecast, type: DOUBLE PRECISION}
  - {column_name: lower_80, type: DOUBLE PRECISION}
  - {column_name: upper_80, type: DOUBLE PRECISION}
  - {column_name: lower_95, type: DOUBLE PRECISION}
  - {column_name: upper_95, type: DOUBLE PRECISION}
  - {column_name: periods_observed, type: BIGINT}
  - {column_name: over_year, type: TEXT}
uuid: 80280129-3b97-5e09-89e1-6f5f5250028c
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
