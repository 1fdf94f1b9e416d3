table_name: series_status
schema: reporting
columns:
  - {column_name: dataset, type: TEXT}
  - {column_name: area, type: TEXT}
  - {column_name: variable, type: TEXT}
  - {column_name: status, type: TEXT}
  - {column_name: reason, type: TEXT}
metrics:
  - metric_name: Series
    expression: count(*)
uuid: e23e9ebc-a91a-57d8-b9fe-a66e9c63fca2
database_uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
