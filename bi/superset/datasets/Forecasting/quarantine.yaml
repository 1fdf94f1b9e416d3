table_name: quarantine
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: period, type: DATE, is_dttm: true}
  - {column_name: entry_id, type: BIGINT}
  - {column_name: status, type: TEXT}
  - {column_name: reason, type: TEXT}
  - {column_name: file, type: TEXT}
  - {column_name: line, type: BIGINT}
uuid: 4549bb3a-782e-5404-9ab0-8c6920f8847e
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
