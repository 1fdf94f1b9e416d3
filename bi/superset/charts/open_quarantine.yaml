slice_name: Open quarantine
description: The latest 1,000 values that wait for a correction or a decision.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [entry_id, dataset, area, variable, period, reason, file, line]
  order_by_cols: ['["entry_id", false]']
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
  adhoc_filters:
    - {expressionType: SQL, clause: WHERE, sqlExpression: "status = 'open'"}
  table_timestamp_format: "%Y-%m"
  column_config:
    entry_id: {d3NumberFormat: d}
    line: {d3NumberFormat: d}
uuid: 3d1de506-124a-59f1-9a79-20be21b83ed5
dataset_uuid: 4549bb3a-782e-5404-9ab0-8c6920f8847e
version: 1.0.0
