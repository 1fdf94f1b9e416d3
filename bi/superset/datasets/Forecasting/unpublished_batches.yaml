table_name: unpublished_batches
schema: reporting
# The filters list only datasets that have forecasts, so the others need a chart of their own.
sql: |
  SELECT received_at, dataset, file, status, rows_read, rows_quarantined, rows_rejected
  FROM reporting.batches b
  WHERE NOT EXISTS (SELECT 1 FROM reporting.forecasts f WHERE f.dataset = b.dataset)
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: file, type: TEXT}
  - {column_name: status, type: TEXT}
  - {column_name: rows_read, type: BIGINT}
  - {column_name: rows_quarantined, type: BIGINT}
  - {column_name: rows_rejected, type: BIGINT}
  - {column_name: received_at, type: TIMESTAMP WITH TIME ZONE, is_dttm: true}
uuid: 827c9209-a323-5aa7-bdb9-78996093689f
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
