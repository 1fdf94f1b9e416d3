"use strict";
// An area's grades by year. A cohort runs down the diagonal.

async function gradeTable(data, grades, area) {
  const time = calendar(data);
  const own = new Map(data.series.filter((series) => series.area === area).map((series) => [searchable(series.variable), series]));
  const rows = (await withFigures(data, grades.map((grade) => own.get(searchable(grade))))).filter((series) => series?.first);
  if (!rows.length) return [];
  // A grade whose count is held or late is a year behind the others.
  const known = Math.max(...rows.map((series) => time.ordinal(series.last_observed)));
  const years = span(known, Math.max(...rows.map((series) => lastForecast(time, series))));
  const isBehind = (series) => !figureAt(time, series, known).isActual;
  const sum = (year) => {
    const values = rows.map((series) => figureAt(time, series, year).value), whole = values.reduce((a, b) => a + b);
    if (values.some((value) => value == null)) return "";
    return year === known && !rows.some(isBehind) ? number(whole) : amount(whole, Math.min(...rows.map(unitOf)));
  };
  const cell = (year) => (series) => {
    if (!series) return element("b", {}, sum(year));
    const text = shown(time, series, year), isShaded = text && (rows.indexOf(series) - year + known + 1) % 2;
    return element("span", { class: isShaded ? "cohort" : "" }, text, text && year === known && isBehind(series) && " (forecast)");
  };
  return table([
    ["Grade", "name", (series) => (series ? link(data, series, series.label ?? series.variable) : element("b", {}, "All"))],
    ...years.map((year) => [`${year === known && !rows.some(isBehind) ? "Actual " : ""}${year}`, "number", cell(year)]),
  ], [...rows, null]);
}

async function gradesSection(data) {
  const grades = new Set(data.cohorts.flat().map(searchable)), sizes = new Map();
  for (const series of grades.size ? data.series : []) {
    if (isForecast(series) && grades.has(searchable(series.variable))) sizes.set(series.area, (sizes.get(series.area) ?? 0) + series.last_value);
  }
  if (!sizes.size) return null;
  const largest = [...sizes.keys()].reduce((one, other) => (sizes.get(other) > sizes.get(one) ? other : one));
  const tables = element("div");
  const update = changing(tables, () => Promise.all(data.cohorts.map((each) => gradeTable(data, each, area.value))));
  const area = choice("school", "Area", [...new Set([largest, ...sizes.keys()])].map((name) => [name]), update);
  await update();
  return element(
    "section", { id: "grades" },
    element("h2", {}, "Grades by year"),
    paragraph("soft", "Each class moves down the diagonal, a grade a year."),
    element("div", { class: "choice" }, area),
    tables,
  );
}

const isForecast = (series) => series.last_observed && series.status !== "pending" && !["ended", "failed"].includes(series.fit_status);
