slice_name: Actuals inside the intervals, whole dataset
description: Honest intervals hold about 80% and 95% of the actuals.
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  metrics: [80% interval, 95% interval]
  adhoc_filters:
    - {expressionType: SQL, clause: WHERE, sqlExpression: with_overrides}
  x_axis: horizon
  xAxisForceCategorical: true
  x_axis_title: Periods ahead
  x_axis_title_margin: 30
  y_axis_format: .0%
  y_axis_bounds: [0, 1]
  truncateYAxis: true
  echart_options: "{yAxis: {interval: 0.2}}"
  sort_series_type: name
  sort_series_ascending: true
  rich_tooltip: true
  showTooltipTotal: false
  showTooltipPercentage: false
  show_legend: true
uuid: 9a2998a5-9681-55ca-8b3f-8f83d5a32e8a
dataset_uuid: 44deeeca-d177-5614-8d3f-ba92d99b235c
version: 1.0.0
