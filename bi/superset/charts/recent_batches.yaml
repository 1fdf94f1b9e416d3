slice_name: Recent batches
description: The latest 50 deliveries and other changes to the observations.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [received_at, dataset, file, status, rows_read, rows_accepted, rows_quarantined, rows_rejected]
  order_by_cols: ['["received_at", false]']
  row_limit: 50
  allow_render_html: false
  show_cell_bars: false
  table_timestamp_format: "%Y-%m-%d %H:%M"
uuid: 635d3a5c-c4f1-5cf7-ab26-6c1d9d434c3b
dataset_uuid: 60e0f574-90d4-5a22-817e-b789e706bc91
version: 1.0.0
