slice_name: Thresholds at risk, whole dataset
description: The chance of passing the threshold in any period forecast, and when that chance exceeds a half.
viz_type: table
params:
  viz_type: table
  query_mode: aggregate
  groupby: [area, variable, side]
  metrics: [first threshold, chance at all, likely by]
  timeseries_limit_metric: chance at all
  order_desc: true
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
  column_config:
    first threshold: {d3NumberFormat: ",.2~f"}
    chance at all: {d3NumberFormat: .0%}
uuid: f4c42eb8-a99a-5b74-b912-52b64b1d009f
dataset_uuid: 8f975923-ea82-51c0-a097-234601802d1b
version: 1.0.0
