slice_name: Failed checks
description: The latest 100 checks that held back or doubted a row.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [checked_at, dataset, file, check_name, action, rows_failed, rows_warned, detail]
  order_by_cols: ['["checked_at", false]']
  row_limit: 100
  allow_render_html: false
  show_cell_bars: false
  adhoc_filters:
    - {expressionType: SQL, clause: WHERE, sqlExpression: NOT passed}
  table_timestamp_format: "%Y-%m-%d %H:%M"
uuid: e56295f3-67ff-58e9-a25a-cdf7f831ad97
dataset_uuid: f86a0cbb-ee6b-5427-949c-783c307c4c47
version: 1.0.0
