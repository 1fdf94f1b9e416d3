dashboard_title: Forecasts
slug: forecasts
published: true
uuid: a51bebeb-d401-5782-93ee-5682ab917cbc
version: 1.0.0

metadata:
  cross_filters_enabled: false
  label_colors:
    Actual: "#333333"
    Forecast: "#0072B2"
    80% interval: "#0072B2"
    95% interval: "#56B4E9"
    80% interval__yhat_lower: "#0072B2"
    80% interval__yhat_upper: "#0072B2"
    95% interval__yhat_lower: "#56B4E9"
    95% interval__yhat_upper: "#56B4E9"
    Against naive: "#009E73"
    Against constant growth: "#E69F00"
    Series: "#0072B2"
  # The numbers under `excluded` are the chartIds under `position`.
  native_filter_configuration:
    - id: NATIVE_FILTER-dataset
      name: Dataset
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: dataset}, datasetUuid: 8087a956-98ae-51a3-a2f0-782294611dea}]
      cascadeParentIds: []
      scope: {rootPath: [ROOT_ID], excluded: [6, 7, 8, 9]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: series_order
      controlValues: &exactly_one
        multiSelect: false
        enableEmptyFilter: true
        defaultToFirstItem: true
        searchAllOptions: true
        creatable: false
        sortAscending: true
    - id: NATIVE_FILTER-area
      name: Area
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: area}, datasetUuid: 8087a956-98ae-51a3-a2f0-782294611dea}]
      cascadeParentIds: [NATIVE_FILTER-dataset]
      scope: {rootPath: [ROOT_ID], excluded: [3, 4, 6, 7, 8, 9]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: series_order
      controlValues: *exactly_one
    - id: NATIVE_FILTER-variable
      name: Variable
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: variable}, datasetUuid: 8087a956-98ae-51a3-a2f0-782294611dea}]
      cascadeParentIds: [NATIVE_FILTER-dataset, NATIVE_FILTER-area]
      scope: {rootPath: [ROOT_ID], excluded: [3, 4, 6, 7, 8, 9]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: series_order
      controlValues: *exactly_one

position:
  DASHBOARD_VERSION_KEY: v2
  ROOT_ID: {id: ROOT_ID, type: ROOT, children: [GRID_ID]}
  GRID_ID:
    id: GRID_ID
    type: GRID
    children:
      - HEADER-forecast
      - ROW-forecast
      - ROW-values
      - HEADER-accuracy
      - ROW-accuracy
      - ROW-record
      - HEADER-quality
      - ROW-status
      - ROW-checks
      - ROW-batches

  HEADER-forecast:
    id: HEADER-forecast
    type: HEADER
    children: []
    meta: {text: "Forecast", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-forecast:
    id: ROW-forecast
    type: ROW
    children: [CHART-history_and_forecast]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-history_and_forecast:
    id: CHART-history_and_forecast
    type: CHART
    children: []
    meta: {chartId: 1, width: 12, height: 52, uuid: 48adcc73-0fd3-5973-aa69-efa03ef30c95}
  ROW-values:
    id: ROW-values
    type: ROW
    children: [CHART-forecast_values]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-forecast_values:
    id: CHART-forecast_values
    type: CHART
    children: []
    meta: {chartId: 2, width: 12, height: 52, uuid: c41d1b53-0cfb-518e-a0b1-490f9ad0e5f0}

  HEADER-accuracy:
    id: HEADER-accuracy
    type: HEADER
    children: []
    meta: {text: "Accuracy", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-accuracy:
    id: ROW-accuracy
    type: ROW
    children: [CHART-gain_over_baselines, CHART-coverage]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-gain_over_baselines:
    id: CHART-gain_over_baselines
    type: CHART
    children: []
    meta: {chartId: 3, width: 6, height: 52, uuid: be3568fd-6eaa-506c-8811-ac0bafad3ed5}
  CHART-coverage:
    id: CHART-coverage
    type: CHART
    children: []
    meta: {chartId: 4, width: 6, height: 52, uuid: 9a2998a5-9681-55ca-8b3f-8f83d5a32e8a}
  ROW-record:
    id: ROW-record
    type: ROW
    children: [CHART-track_record]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-track_record:
    id: CHART-track_record
    type: CHART
    children: []
    meta: {chartId: 5, width: 12, height: 40, uuid: 2fd01661-84ad-5cf1-b047-3ea02e698204}

  HEADER-quality:
    id: HEADER-quality
    type: HEADER
    children: []
    meta: {text: "Data quality, all datasets", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-status:
    id: ROW-status
    type: ROW
    children: [CHART-series_by_status, CHART-open_quarantine]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-series_by_status:
    id: CHART-series_by_status
    type: CHART
    children: []
    meta: {chartId: 6, width: 3, height: 36, uuid: dbfe71f7-4c70-50b6-a979-34eb0a73baee}
  CHART-open_quarantine:
    id: CHART-open_quarantine
    type: CHART
    children: []
    meta: {chartId: 8, width: 9, height: 36, uuid: 3d1de506-124a-59f1-9a79-20be21b83ed5}
  ROW-checks:
    id: ROW-checks
    type: ROW
    children: [CHART-failed_checks]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-failed_checks:
    id: CHART-failed_checks
    type: CHART
    children: []
    meta: {chartId: 7, width: 12, height: 36, uuid: e56295f3-67ff-58e9-a25a-cdf7f831ad97}
  ROW-batches:
    id: ROW-batches
    type: ROW
    children: [CHART-recent_batches]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-recent_batches:
    id: CHART-recent_batches
    type: CHART
    children: []
    meta: {chartId: 9, width: 12, height: 36, uuid: 635d3a5c-c4f1-5cf7-ab26-6c1d9d434c3b}
