table_name: data_quality
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: file, type: TEXT}
  - {column_name: check_name, type: TEXT}
  - {column_name: passed, type: BOOLEAN}
  - {column_name: action, type: TEXT}
  - {column_name: rows_failed, type: BIGINT}
  - {column_name: rows_warned, type: BIGINT}
  - {column_name: detail, type: TEXT}
  - {column_name: checked_at, type: TIMESTAMP WITH TIME ZONE, is_dttm: true}
uuid: f86a0cbb-ee6b-5427-949c-783c307c4c47
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
