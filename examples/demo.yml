# The settings that `forecasting demo` gives its datasets, in the form of forecasting.yml.
datasets:
  gaza:
    horizon: 10
    hierarchy:
      areas:
        Gaza Field: [North, Gaza, Middle, Khan Younis West, Khan Younis East, Rafah]
      variables:
        pupils: [elementary_pupils, preparatory_boys_pupils, preparatory_girls_pupils]
    variables:
      schools: &count {minimum: 0, whole_numbers: true}
      elementary_classrooms: *count
      preparatory_boys_classrooms: *count
      preparatory_girls_classrooms: *count
      pupils: *count
      elementary_pupils: *count
      preparatory_boys_pupils: *count
      preparatory_girls_pupils: *count
    derived:  # 40 pupils to a room is an assumption for the example. In 2009 there were 39
      elementary_rooms_needed: {ratio: [elementary_pupils, 40], round: up}
      elementary_rooms_short: {difference: [elementary_rooms_needed, {last: elementary_classrooms}]}
    thresholds:
      elementary_rooms_needed: {above: {last: elementary_classrooms}}
  karbala:
    horizon: 24
  mali:
    horizon: 5
