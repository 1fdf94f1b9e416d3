slice_name: Chance of passing, chosen series
description: Empty unless the chosen series has a threshold.
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: period
  metrics: [In that period, By then]
  row_limit: 10000
  markerEnabled: true
  markerSize: 5
  y_axis_format: .0%
  y_axis_bounds: [0, 1]
  truncateYAxis: true
  echart_options: "{xAxis: {axisLabel: {showMaxLabel: false}}, yAxis: {interval: 0.25}}"
  tooltipTimeFormat: "%Y-%m"
  rich_tooltip: true
  showTooltipTotal: false
  showTooltipPercentage: false
  show_legend: true
uuid: f76a45df-e8b6-583b-8e5e-582afb117286
dataset_uuid: 8f975923-ea82-51c0-a097-234601802d1b
version: 1.0.0
