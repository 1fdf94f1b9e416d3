# The settings that `forecasting demo` gives its datasets, in the form of forecasting.yml.
datasets:
  gaza:
    horizon: 10
    hierarchy:
      areas:
        Gaza Field: [North, Gaza, Middle, Khan Younis West, Khan Younis East, Rafah]
    variables:
      schools: &count {minimum: 0, whole_numbers: true}
      elementary_classrooms: *count
      preparatory_boys_classrooms: *count
      preparatory_girls_classrooms: *count
      elementary_pupils: *count
      preparatory_boys_pupils: *count
      preparatory_girls_pupils: *count
  karbala:
    horizon: 24
  mali:
    horizon: 5
