# The settings that `forecasting demo` gives its datasets, in the form of forecasting.yml.
datasets:
  gaza:
    horizon: 10
    hierarchy:
      areas:
        Gaza Field: [Gaza, Khan Younis West, Middle, North, Rafah, Khan Younis East]
  karbala:
    horizon: 24
  mali:
    horizon: 5
