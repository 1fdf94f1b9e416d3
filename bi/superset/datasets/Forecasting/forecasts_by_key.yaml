table_name: forecasts_by_key
schema: reporting
# A row for each pair of keys, of which the filters choose one. Totals and rates are left out.
sql: |
  SELECT s.dataset, s.series_id, summed.key AS sum_by, summed.value AS label,
         choice.key AS choose_by, choice.value AS chosen, s.unit, f.period, f.forecast
  FROM reporting.series s
  JOIN reporting.forecasts f USING (dataset, area, variable),
       jsonb_each_text(s.keys || jsonb_build_object('area', s.area, 'variable', s.label)) summed,
       jsonb_each_text(s.keys || jsonb_build_object('area', s.area, 'variable', s.label)) choice
  WHERE NOT s.is_total AND s.kind IS DISTINCT FROM 'rate'
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: sum_by, type: TEXT}
  - {column_name: choose_by, type: TEXT}
  - {column_name: chosen, type: TEXT}
  - {column_name: series_id, type: BIGINT}
  - {column_name: label, type: TEXT}
  - {column_name: unit, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: forecast, type: DOUBLE PRECISION}
metrics:
  - metric_name: sum of forecasts
    expression: CASE WHEN count(*) = count(DISTINCT series_id) THEN sum(forecast) END
  - metric_name: series
    expression: count(DISTINCT series_id)
uuid: 3738fe9f-ca53-52cd-8d6b-58fbea66b1e1
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
