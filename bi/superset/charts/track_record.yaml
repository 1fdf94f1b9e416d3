slice_name: Track record of the chosen series
description: Past forecasts, as published or replayed, against what happened.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [horizon, forecasts, mae, mape, gain_over_naive, gain_over_growth, coverage_80, coverage_95]
  order_by_cols: ['["horizon", true]']
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
  adhoc_filters:
    - {expressionType: SQL, clause: WHERE, sqlExpression: with_overrides}
  column_config:
    mae: {d3NumberFormat: ",.2f"}
    mape: {d3NumberFormat: .1f, customColumnName: mape (%)}
    gain_over_naive: &share {d3NumberFormat: .0%}
    gain_over_growth: *share
    coverage_80: *share
    coverage_95: *share
uuid: 2fd01661-84ad-5cf1-b047-3ea02e698204
dataset_uuid: 44deeeca-d177-5614-8d3f-ba92d99b235c
version: 1.0.0
