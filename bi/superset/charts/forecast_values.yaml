slice_name: Forecast values
description: The published forecast of the chosen series.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [area, label, unit, period, forecast, lower_80, upper_80, lower_95, upper_95, model]
  order_by_cols: ['["period", true]']
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
  table_timestamp_format: "%Y-%m"
  column_config:
    forecast: &number {d3NumberFormat: ",.2~f"}
    lower_80: *number
    upper_80: *number
    lower_95: *number
    upper_95: *number
uuid: c41d1b53-0cfb-518e-a0b1-490f9ad0e5f0
dataset_uuid: 8087a956-98ae-51a3-a2f0-782294611dea
version: 1.0.0
