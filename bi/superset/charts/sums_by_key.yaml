slice_name: Sums by key
description: The lowest series that have the chosen labels, added up by one key. Bands do not add up.
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby: [label, unit, period]
  metrics: [sum of forecasts, series]
  row_limit: 10000
  page_length: 50
  include_search: true
  allow_render_html: false
  show_cell_bars: false
  table_timestamp_format: "%Y-%m"
  column_config:
    sum of forecasts: {d3NumberFormat: ",.2~f"}
uuid: 8f61f44d-bc0f-5341-93d7-e6a60dcccf7f
dataset_uuid: 3738fe9f-ca53-52cd-8d6b-58fbea66b1e1
version: 1.0.0
