table_name: batches
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: file, type: TEXT}
  - {column_name: status, type: TEXT}
  - {column_name: rows_read, type: BIGINT}
  - {column_name: rows_accepted, type: BIGINT}
  - {column_name: rows_quarantined, type: BIGINT}
  - {column_name: rows_rejected, type: BIGINT}
  - {column_name: received_at, type: TIMESTAMP WITH TIME ZONE, is_dttm: true}
uuid: 60e0f574-90d4-5a22-817e-b789e706bc91
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
