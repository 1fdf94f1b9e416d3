slice_name: Error saved, median series of the dataset
description: Share of the baseline's absolute error saved. Below zero, the baseline did better.
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  metrics: [Against naive, Against constant growth]
  adhoc_filters:
    - {expressionType: SQL, clause: WHERE, sqlExpression: with_overrides}
  x_axis: horizon
  xAxisForceCategorical: true
  x_axis_title: Periods ahead
  x_axis_title_margin: 30
  y_axis_format: .0%
  sort_series_type: name
  sort_series_ascending: true
  rich_tooltip: true
  showTooltipTotal: false
  showTooltipPercentage: false
  show_legend: true
uuid: be3568fd-6eaa-506c-8811-ac0bafad3ed5
dataset_uuid: 44deeeca-d177-5614-8d3f-ba92d99b235c
version: 1.0.0
