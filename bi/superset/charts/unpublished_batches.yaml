slice_name: Batches of datasets that have no forecast
description: The filters cannot choose these datasets. Empty when every dataset has published.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [received_at, dataset, file, status, rows_read, rows_quarantined, rows_rejected]
  order_by_cols: ['["received_at", false]']
  row_limit: 50
  allow_render_html: false
  show_cell_bars: false
  table_timestamp_format: "%Y-%m-%d %H:%M"
uuid: 266587ec-a7bf-55cc-a9ba-9811ca42b33f
dataset_uuid: 827c9209-a323-5aa7-bdb9-78996093689f
version: 1.0.0
