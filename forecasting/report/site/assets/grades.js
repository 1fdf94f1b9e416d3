"use strict";
// An area's grades by year. A cohort runs down the diagonal.

function gradeTable(data, grades, area) {
  const { ordinal, name } = calendar(data.frequency);
  const own = new Map(data.series.filter((series) => series.area === area && series.first).map((series) => [series.variable, series]));
  const rows = grades.map((grade) => own.get(grade)).filter(Boolean);
  if (!rows.length) return [];
  const first = Math.max(...rows.map((series) => ordinal(series.first)));
  const last = Math.min(...rows.map((series) => ordinal(series.first) + series.steps.length - 1));
  const years = Array.from({ length: Math.max(last - first + 2, 0) }, (_, at) => first - 1 + at);
  const value = (series, year) => (year === ordinal(series.last_observed) ? series.last_value : series.forecasts[year - ordinal(series.first)]);
  const decimals = decimalsFor(rows.map((series) => series.last_value));
  const cell = (year) => (series) => {
    if (!series) return element("b", {}, number(rows.reduce((sum, each) => sum + (value(each, year) ?? 0), 0), decimals));
    const isSet = series.overridden?.includes(year - ordinal(series.first) + 1);
    const isShaded = (grades.indexOf(series.variable) - year + first) % 2;
    return element("span", { class: isShaded ? "cohort" : "" }, isSet && "◆ ", number(value(series, year), decimals));
  };
  return table([
    ["Grade", "name", (series) => (series ? link(data, series, series.variable) : element("b", {}, "All"))],
    ...years.map((year) => [year < first ? `Actual ${name(year)}` : name(year), "number", cell(year)]),
  ], [...rows, null]);
}

function gradesSection(data) {
  const grades = new Set(data.cohorts.flat());
  const sizes = new Map();
  for (const series of data.series.filter((each) => each.first && grades.has(each.variable))) {
    sizes.set(series.area, (sizes.get(series.area) ?? 0) + series.last_value);
  }
  if (!sizes.size) return null;
  const areas = [...sizes.keys()].sort();
  const choice = element("select", { "aria-label": "Area", onchange: update }, areas.map((value) => element("option", { value }, value)));
  const tables = element("div");
  function update() {
    tables.replaceChildren(...present(data.cohorts.map((each) => gradeTable(data, each, choice.value))));
  }
  choice.value = areas.reduce((largest, area) => (sizes.get(area) > sizes.get(largest) ? area : largest));
  update();
  return element(
    "section", { id: "grades" },
    element("h2", {}, "Grades by year"),
    paragraph("soft", "Each class moves down the diagonal, a grade a year."),
    element("div", { class: "choice" }, choice),
    tables,
  );
}
