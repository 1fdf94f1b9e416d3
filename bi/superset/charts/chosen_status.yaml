slice_name: Status of the chosen series
description: Whether its forecast can be relied on, and if not, why.
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns: [area, variable, status, reason]
  row_limit: 1000
  allow_render_html: false
  show_cell_bars: false
uuid: f42a61c7-14e9-5bc7-abc8-98302cbbfd75
dataset_uuid: e23e9ebc-a91a-57d8-b9fe-a66e9c63fca2
version: 1.0.0
