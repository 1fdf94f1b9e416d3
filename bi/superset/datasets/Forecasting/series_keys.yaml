table_name: series_keys
schema: reporting
# Only for the filters, which then need not read the forecasts.
sql: |
  SELECT s.dataset, k.key AS sum_by, k.key AS choose_by, k.value AS chosen
  FROM reporting.series s,
       jsonb_each_text(s.keys || jsonb_build_object('area', s.area, 'variable', s.label)) k
  WHERE NOT s.is_total
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: sum_by, type: TEXT}
  - {column_name: choose_by, type: TEXT}
  - {column_name: chosen, type: TEXT}
# The filters open on the two keys that every dataset has.
metrics:
  - metric_name: variable_first
    expression: min(CASE sum_by WHEN 'variable' THEN '' ELSE sum_by END)
  - metric_name: area_first
    expression: min(CASE choose_by WHEN 'area' THEN '' ELSE choose_by END)
uuid: 59cea23a-b3f9-5dc1-abfa-685ca3c162b0
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
