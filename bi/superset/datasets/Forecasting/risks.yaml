table_name: risks
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: threshold, type: DOUBLE PRECISION}
  - {column_name: chance, type: DOUBLE PRECISION}
  - {column_name: chance_by_then, type: DOUBLE PRECISION}
  - {column_name: side, type: TEXT}
# The first two are null throughout if any period has two rows, so series are never mixed.
metrics:
  - metric_name: In that period
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(chance) END
  - metric_name: By then
    expression: CASE WHEN max(count(*)) OVER () = 1 THEN max(chance_by_then) END
  - metric_name: first threshold
    expression: (array_agg(threshold ORDER BY period))[1]
  - metric_name: chance at all
    expression: max(chance_by_then)
  - metric_name: likely by
    expression: coalesce(to_char(min(period) FILTER (WHERE chance_by_then > 0.5), 'YYYY-MM'), '')
uuid: 8f975923-ea82-51c0-a097-234601802d1b
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
