slice_name: History and forecast, with 80% and 95% bands
description: Empty unless exactly one series is chosen.
viz_type: echarts_timeseries_line
params:
  viz_type: echarts_timeseries_line
  x_axis: period
  metrics:
    - Actual
    - Forecast
    - 80% interval__yhat_lower
    - 80% interval__yhat_upper
    - 95% interval__yhat_lower
    - 95% interval__yhat_upper
    # A band gets an entry in the legend only from a line of the same name. These draw nothing.
    - {expressionType: SQL, sqlExpression: "max(CAST(NULL AS float8))", label: 80% interval, hasCustomLabel: true}
    - {expressionType: SQL, sqlExpression: "min(CAST(NULL AS float8))", label: 95% interval, hasCustomLabel: true}
  show_empty_columns: true
  row_limit: 10000
  markerEnabled: true
  markerSize: 5
  opacity: 0.3
  truncateYAxis: true
  # The hidden zoom tool would drop each point of a band whose width lies outside the y axis.
  echart_options: "{toolbox: {feature: {dataZoom: {yAxisIndex: false}}}, xAxis: {axisLabel: {showMaxLabel: false}}, legend: {icon: 'roundRect'}}"
  y_axis_format: ",~r"
  tooltipTimeFormat: "%Y-%m"
  rich_tooltip: true
  showTooltipTotal: false
  showTooltipPercentage: false
  show_legend: true
uuid: 48adcc73-0fd3-5973-aa69-efa03ef30c95
dataset_uuid: aced3467-e85f-5b47-ab05-0452087af0ce
version: 1.0.0
