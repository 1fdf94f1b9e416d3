slice_name: Series by status
description: Whether the forecasts can be relied on. reporting.series_status gives the reasons.
viz_type: echarts_timeseries_bar
params:
  viz_type: echarts_timeseries_bar
  x_axis: status
  metrics: [Series]
  y_axis_format: ",~f"
  show_value: true
  show_legend: false
uuid: dbfe71f7-4c70-50b6-a979-34eb0a73baee
dataset_uuid: e23e9ebc-a91a-57d8-b9fe-a66e9c63fca2
version: 1.0.0
