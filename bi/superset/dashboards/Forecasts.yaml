dashboard_title: Forecasts
slug: forecasts
published: true
uuid: a51bebeb-d401-5782-93ee-5682ab917cbc
version: 1.0.0

metadata:
  cross_filters_enabled: false
  label_colors:
    Actual: "#333333"
    Forecast: "#D55E00"
    80% interval: "#0072B2"
    95% interval: "#56B4E9"
    80% interval__yhat_lower: "#0072B2"
    80% interval__yhat_upper: "#0072B2"
    95% interval__yhat_lower: "#56B4E9"
    95% interval__yhat_upper: "#56B4E9"
    Against naive: "#009E73"
    Against constant growth: "#E69F00"
    In that period: "#0072B2"
    By then: "#D55E00"
    Series: "#0072B2"
  # The numbers under `excluded` are the chartIds under `position`.
  native_filter_configuration:
    - id: NATIVE_FILTER-dataset
      name: Dataset
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: dataset}, datasetUuid: 8087a956-98ae-51a3-a2f0-782294611dea}]
      cascadeParentIds: []
      scope: {rootPath: [ROOT_ID], excluded: [14]}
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
      scope: {rootPath: [ROOT_ID], excluded: [3, 4, 6, 7, 8, 9, 11, 14, 15]}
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
      scope: {rootPath: [ROOT_ID], excluded: [3, 4, 6, 7, 8, 9, 11, 14, 15]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: series_order
      controlValues: *exactly_one
    - id: NATIVE_FILTER-sum_by
      name: Sum by
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: sum_by}, datasetUuid: 59cea23a-b3f9-5dc1-abfa-685ca3c162b0}]
      cascadeParentIds: [NATIVE_FILTER-dataset]
      scope: {rootPath: [ROOT_ID], excluded: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: variable_first
      controlValues: *exactly_one
    - id: NATIVE_FILTER-choose_by
      name: Choose by
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: choose_by}, datasetUuid: 59cea23a-b3f9-5dc1-abfa-685ca3c162b0}]
      cascadeParentIds: [NATIVE_FILTER-dataset]
      scope: {rootPath: [ROOT_ID], excluded: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      requiredFirst: true
      sortMetric: area_first
      controlValues: *exactly_one
    - id: NATIVE_FILTER-chosen
      name: Only these
      type: NATIVE_FILTER
      filterType: filter_select
      targets: [{column: {name: chosen}, datasetUuid: 59cea23a-b3f9-5dc1-abfa-685ca3c162b0}]
      cascadeParentIds: [NATIVE_FILTER-dataset, NATIVE_FILTER-choose_by]
      scope: {rootPath: [ROOT_ID], excluded: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]}
      defaultDataMask: {extraFormData: {}, filterState: {}, ownState: {}}
      controlValues: {multiSelect: true, searchAllOptions: true, creatable: false, sortAscending: true}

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
      - HEADER-years
      - ROW-years
      - HEADER-sums
      - ROW-sums
      - HEADER-risks
      - ROW-risks
      - HEADER-accuracy
      - ROW-accuracy
      - ROW-record
      - HEADER-quality
      - ROW-chosen
      - ROW-status
      - ROW-checks
      - ROW-batches
      - ROW-unpublished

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

  HEADER-years:
    id: HEADER-years
    type: HEADER
    children: []
    meta: {text: "Years", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-years:
    id: ROW-years
    type: ROW
    children: [CHART-years]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-years:
    id: CHART-years
    type: CHART
    children: []
    meta: {chartId: 10, width: 12, height: 36, uuid: 1509a1d6-67fe-5725-af1b-3049a331cfe1}

  HEADER-sums:
    id: HEADER-sums
    type: HEADER
    children: []
    meta: {text: "Sums", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-sums:
    id: ROW-sums
    type: ROW
    children: [CHART-sums_by_key]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-sums_by_key:
    id: CHART-sums_by_key
    type: CHART
    children: []
    meta: {chartId: 15, width: 12, height: 52, uuid: 8f61f44d-bc0f-5341-93d7-e6a60dcccf7f}

  HEADER-risks:
    id: HEADER-risks
    type: HEADER
    children: []
    meta: {text: "Risks", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-risks:
    id: ROW-risks
    type: ROW
    children: [CHART-thresholds_at_risk, CHART-risk_over_time]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-thresholds_at_risk:
    id: CHART-thresholds_at_risk
    type: CHART
    children: []
    meta: {chartId: 11, width: 7, height: 52, uuid: f4c42eb8-a99a-5b74-b912-52b64b1d009f}
  CHART-risk_over_time:
    id: CHART-risk_over_time
    type: CHART
    children: []
    meta: {chartId: 12, width: 5, height: 52, uuid: f76a45df-e8b6-583b-8e5e-582afb117286}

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
    meta: {text: "Data quality", headerSize: MEDIUM_HEADER, background: BACKGROUND_TRANSPARENT}
  ROW-chosen:
    id: ROW-chosen
    type: ROW
    children: [CHART-chosen_status]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-chosen_status:
    id: CHART-chosen_status
    type: CHART
    children: []
    meta: {chartId: 13, width: 12, height: 20, uuid: f42a61c7-14e9-5bc7-abc8-98302cbbfd75}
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
  ROW-unpublished:
    id: ROW-unpublished
    type: ROW
    children: [CHART-unpublished_batches]
    meta: {background: BACKGROUND_TRANSPARENT}
  CHART-unpublished_batches:
    id: CHART-unpublished_batches
    type: CHART
    children: []
    meta: {chartId: 14, width: 12, height: 30, uuid: 266587ec-a7bf-55cc-a9ba-9811ca42b33f}
