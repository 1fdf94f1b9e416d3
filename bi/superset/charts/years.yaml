slice_name: Whole years, with their own bands
description: Each year's total, mean or closing value, counting the periods already observed.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [period, forecast, lower_80, upper_80, lower_95, upper_95, over_year, periods_observed]
  order_by_cols: ['["period", true]']
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
  table_timestamp_format: "%Y-%m"
  column_config:
    period: {customColumnName: year from}
    forecast: &number {d3NumberFormat: ",.4~r"}
    lower_80: *number
    upper_80: *number
    lower_95: *number
    upper_95: *number
uuid: 1509a1d6-67fe-5725-af1b-3049a331cfe1
dataset_uuid: 80280129-3b97-5e09-89e1-6f5f5250028c
version: 1.0.0
