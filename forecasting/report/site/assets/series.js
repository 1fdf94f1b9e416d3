"use strict";

const KINDS = {
  flow: "This variable is taken as a flow: an amount for each period, which adds up over areas.",
  stock: "This variable is taken as a stock: a count at one time, which adds up over areas.",
  rate: "This variable is taken as a rate, which does not add up over areas.",
};

const INTERVALS = {
  "pooled": "The bands come from the errors of past forecasts across this dataset.",
  "extrapolated": "The furthest bands are extended from shorter horizons, as no past forecast reached so far.",
  "reference": "The dataset has few series, so the bands lean on errors typical of other data.",
  "model": "The bands are the model's own, and may be too narrow on a short series.",
  "cohort": "The bands come from how far past classes strayed as they moved up, and from the doubt about those yet to enter.",
  "drivers assumed": "Where the drivers' values are known or assumed, the bands take them as certain.",
  "drivers forecast": "Where the drivers are forecast, the bands include their uncertainty.",
};

const PART_MARKS = {
  held: ["has a value that is held", "have values that are held"],
  retired: ["is retired", "are retired"],
  overridden: ["is overridden", "are overridden"],
};

// What a test of the series found, when it passed and when it did not.
const FINDINGS = {
  daniel_trend: ["No trend", "A trend"],
  kruskal_wallis: ["No season", "A season"],
  adf_trend: ["Returns to a trend line", "May wander from any trend line"],
};
const STATIONARY = ["Returns to a level", "May wander from any level"];

route(async (wanted, id) => {
  const dataset = await site.enter(wanted, "Forecasts");
  const [about, stored] = await Promise.all([site.part(dataset, "about"), site.series(dataset, id)]);
  if (!stored) throw new Error("There is no such series.");
  const page = Object.fromEntries(Object.entries(stored).map(([key, rows]) => [key, rows ?? []]));
  const column = (key) => page.forecasts.map((row) => row[key]);
  const series = {
    ...stored, history: page.history.map(([, value]) => value), forecasts: column("forecast"), low: column("lower_80"),
    high: column("upper_80"), over_year: page.years[0]?.over_year,
  };
  const time = calendar(about), charts = timeCharts(time), grades = element("div");
  document.title = `${series.area}, ${series.variable}`;
  fill(
    "main",
    element("h1", {}, isolated(series.area), ": ", isolated(series.label ?? series.variable), series.unit && [" (", isolated(series.unit), ")"]),
    paragraph("lead", stored.summary ?? (page.forecasts.length ? "" : "No forecast is published.")),
    outdated(about),
    stored.attention && paragraph("notice", `⚠ ${stored.attention}`),
    series.reason && (series.is_retired ? paragraph("soft", series.reason) : paragraph("notice", `⚠ ${series.reason}`)),
    marksOf(about, series).map(([mark, amount, area, variable]) => paragraph(
      mark === "held" ? "notice" : "soft", `Of this total's parts, ${number(amount)} ${PART_MARKS[mark][Number(amount > 1)]}${amount > 1 ? ", such as" : ":"} `,
      isolated(area), ", ", isolated(variable), ".")),
    page.history.length > 0 && charts.forecast(page),
    page.anomalies.filter((row) => row.kind === "shock").map((row) => paragraph("soft", shock(row, page, time))),
    site.adjusting?.(about, series, page, charts),
    page.years.length > 0 && yearsSection(series, page, time),
    page.forecasts.length > 0 && forecastSection(series, page, time),
    page.risks.length > 0 && riskSection(page, time),
    grades,
    page.progression.length > 0 && progressionSection(series, page, charts),
    page.earlier.length > 0 && page.history.length > 0 && folded("Earlier forecasts against what happened", () => [
      page.earlier.some((each) => each.is_replay) && paragraph("soft", "Some were replayed afterwards, using only the data up to their start."),
      charts.earlier(page)]),
    page.models.length > 0 && folded("The model and its tests", () => [modelSection(page), checksSection(page, charts)]),
  );
  await drawFigures();
  const cohort = page.forecasts.length && about.cohorts.find((own) => own.map(searchable).includes(searchable(series.variable)));
  if (cohort) {
    await changing(grades, async () => [element("h2", {}, "Grades by year"), await gradeTable({ ...about, ...await site.part(dataset, "overview") }, cohort, series.area)])();
  }
});

// It is drawn when it is opened, and printed only then.
function folded(title, parts) {
  const details = element("details", {}, element("summary", {}, title));
  details.addEventListener("toggle", () => { details.append(...present(parts())); drawFigures(); }, { once: true });
  return details;
}

function shock(row, page, time) {
  const span = row.until === page.history.at(-1)[0] ? `since ${time.label(row.period)}` : `from ${time.label(row.period)} to ${time.label(row.until)}`;
  // The effect is measured from what was expected, so the values need not have moved that way.
  const before = page.history.findLast(([period]) => period < row.period)?.[1];
  const hasMoved = page.history.some(([period, value]) => period >= row.period && period <= row.until && (value - before) * row.effect > 0);
  return `The shaded ${hasMoved ? (row.effect < 0 ? "fall" : "rise") : "time"} ${span} is ${row.declared ? "declared" : "taken"} as a shock, and kept out of `
    + `the trend and the season.${hasMoved ? ` About ${percent(row.recovered)} of it has passed.` : ""}`;
}

function digits(unit) {
  const show = (value) => amount(value, unit);
  const band = (level) => [`${level}% band`, "number", (row) => `${show(row[`lower_${level}`])} to ${show(row[`upper_${level}`])}`];
  return { show, bands: [band(80), band(95)] };
}

function yearsSection(series, page, time) {
  const { show, bands } = digits(yearsUnit(series, page.years.map((row) => [row.period, row.forecast, row.lower_80, row.upper_80])));
  const year = ({ period }) => time.yearName(time.fiscalYear(time.ordinal(period)));
  const title = { sum: "Total", mean: "Mean", last: "Closing value" }[page.years[0].over_year];
  return [
    element("h2", {}, "Whole years"),
    table([
      ["Year", "name", year],
      [title, "number", (row) => element("b", {}, show(row.forecast))],
      ...bands,
      ["Periods observed", "number", (row) => number(row.periods_observed)],
      page.years.some((row) => row.periods_estimated > 0) && ["Past periods estimated", "number", (row) => number(row.periods_estimated)],
    ].filter(Boolean), page.years),
  ];
}

function riskSection(page, time) {
  const [{ side, span }] = page.risks;
  return [
    element("h2", {}, `The chance of going ${side} its threshold`),
    table([
      [span === "year" ? "Year from" : "Period", "short", (row) => time.label(row.period)],
      ["Threshold", "number", (row) => number(row.threshold)],
      [`In that ${span}`, "number", (row) => chance(row.chance)],
      ["By then", "number", (row) => chance(row.chance_by_then)],
    ], page.risks, 24),
  ];
}

function forecastSection(series, page, time) {
  const rows = page.forecasts, { show, bands } = digits(unitOf(series));
  const differs = (key, other) => rows.some((row) => show(row[key]) !== show(row[other]));
  const scenarios = [...new Set(page.scenarios.map((row) => row.scenario))].map((name, at) => [
    element("span", {}, `${at + 1}: `, isolated(name)), "number", (row) => show(page.scenarios.find((each) => each.scenario === name && each.period === row.period)?.forecast),
  ]);
  const columns = [
    ["Period", "name", (row) => time.label(row.period)],
    ["Forecast", "number", (row) => element("b", {}, row.override != null ? `◆ ${number(row.forecast)}` : show(row.forecast))],
    ...bands,
    differs("statistical", "forecast") && ["Without overrides", "number", (row) => show(row.statistical)],
    differs("unreconciled", "statistical") && ["Forecast on its own", "number", (row) => show(row.unreconciled)],
    ...scenarios,
  ].filter(Boolean);
  const overrides = rows.flatMap((row) => {
    const own = page.overrides.filter((each) => each.period === row.period), name = time.label(row.period);
    const published = own.find((each) => each.value === row.override), standing = own.find((each) => each.stands);
    const credit = (each) => [isolated(each.author), ": ", isolated(each.reason)];
    return [
      published && paragraph("", `◆ ${name} was set by `, credit(published)),
      standing && standing !== published && paragraph("soft", `Not published yet: ${number(standing.value)} for ${name}, by `, credit(standing)),
      published && !standing && paragraph("soft", `Not published yet: the override of ${name} has been cleared.`),
    ];
  });
  return [
    element("h2", {}, "Forecast"),
    table(columns, rows, 24),
    overrides,
    rows[0].model === "derived"
      ? paragraph("soft", "It is worked out from the forecasts of other variables. Its model gives its forecast on its own.")
      : differs("unreconciled", "statistical") && paragraph("soft", "It differs from the forecast on its own so that totals add up."),
    rows[0].model === "cohort" && !page.progression.length
      && paragraph("soft", "It is the sum of grades that are forecast by cohort. Its model is that of its own past, and is not used."),
    KINDS[page.kind] && paragraph("soft", KINDS[page.kind]),
    paragraph("soft", [...new Set(rows.map((row) => INTERVALS[row.interval_method]))].join(" ")),
  ];
}

function progressionSection(series, page, charts) {
  const feed = page.progression.at(-1);
  return [
    paragraph("", "It is fed by ", isolated(feed.from_variable), feed.from_area !== series.area && [" of ", isolated(feed.from_area)],
      `, ${count(feed.lag, "year")} earlier. Its model is that of its own past, which counts only as far as backtests favour it.`),
    charts.line("Its count over the one that fed it, past and forecast", page.progression, "ratio", { mode: "lines+markers" }),
  ];
}

function modelSection(page) {
  const [model] = page.models;
  const weights = new Map(Object.entries(page.weights));
  // A form that a search rejected is stored with only its AIC, its parameters and its observations.
  for (const row of page.candidates) if (row.n > row.k + 1) row.aicc = row.aic + 2 * row.k * (row.k + 1) / (row.n - row.k - 1);
  const used = page.candidates.filter((row) => weights.has(row.model) && row.status !== "rejected");
  const others = page.candidates.filter((row) => !used.includes(row));
  const name = ["Model", "short", (row) => row.model];
  const error = ["Error when tested (MAE)", "number", (row) => number(row.mae)];
  const aicc = ["AICc", "number", (row) => number(row.aicc, 1)];
  const scores = [others.some((row) => row.mae != null) && error, others.some((row) => row.aicc != null) && aicc];
  return [
    element("h2", {}, `Model: ${model.model}`),
    paragraph("", model.reason),
    model.previous_model && paragraph("soft", `It replaced ${model.previous_model} (${model.selection}).`),
    used.length > 1
      ? table([name, ["Weight", "number", (row) => percent(weights.get(row.model))], error, ["Equation", "prose", (row) => element("code", {}, row.equation)]], used)
      : paragraph("equation", model.equation),
    others.length > 0 && [
      element("h3", {}, "Also tried"),
      table([name, ...scores.filter(Boolean), ["Why not", "prose", (row) => row.reason]], others, 5),
    ],
    page.coefficients.length > 0 && [element("h3", {}, "Coefficients"), table([
      name,
      ["Term", "short", (row) => isolated(row.term)],
      ["Estimate", "number", (row) => number(row.estimate)],
      ["Standard error", "number", (row) => number(row.std_error)],
      ["p", "number", (row) => number(row.p_value, 3)],
    ], page.coefficients)],
  ];
}

// As in the view `correlograms`. Only the fits of the first release have them stored.
function withStatistics(rows) {
  let squares = 0;
  return rows.map((row) => {
    const found = { acf_t: row.acf / Math.sqrt((1 + 2 * squares) / row.n), pacf_t: row.pacf * Math.sqrt(row.n), ...row };
    squares += row.acf ** 2;
    return found;
  });
}

function checksSection(page, charts) {
  const subject = (name) => withStatistics(page.correlograms.filter((row) => row.subject === name));
  const grid = (...figures) => element("div", { class: "grid" }, figures);
  const finding = (row) => (row.passed == null ? `Not computed: ${row.note}` : (FINDINGS[row.test] ?? STATIONARY)[row.passed ? 0 : 1]);
  const varies = (part) => new Set(page.components.map((row) => row[part])).size > 1;
  const dots = { mode: "lines+markers", marker: { size: 4 } };
  const ofSeries = page.diagnostics.filter((row) => !row.model), ofModels = page.diagnostics.filter((row) => row.model);
  const tests = [...new Set(ofModels.map((row) => row.test))], models = [...new Set(ofModels.map((row) => row.model))];
  const result = (model) => (test) => {
    const row = ofModels.find((each) => each.model === model && each.test === test);
    return row?.passed == null ? "not computed" : `${row.passed ? "✓" : "✗"} ${number(row.p_value, 3)}`;
  };
  return [
    element("h2", {}, "Residuals"),
    paragraph("soft", "What the model did not explain. It should look like noise: no pattern, and few bars beyond the dashed lines."),
    grid(charts.line("Residuals", page.residuals, "residual", dots), normalPlot(page.residuals)),
    grid(correlogram("Autocorrelation (ACF)", subject("residuals"), "acf"), correlogram("Partial autocorrelation (PACF)", subject("residuals"), "pacf")),
    element("h3", {}, "Tests of the residuals"),
    paragraph("soft", "Each figure is a p-value. ✓ passed at the 5% level, ✗ failed."),
    table([["Test", "name", (test) => test.replaceAll("_", " ")], ...models.map((model) => [model, "number", result(model)])], tests),
    element("h2", {}, "The series itself"),
    grid(
      charts.line("Trend", page.components, "trend"),
      varies("season") && charts.line("Season", page.components, "season"),
      charts.line("Remainder", page.components, "remainder", dots),
      varies("calendar") && charts.line("Calendar", page.components, "calendar"),
      varies("seasonally_adjusted") && charts.line("Seasonally adjusted", page.components, "seasonally_adjusted"),
    ),
    grid(correlogram("Autocorrelation (ACF)", subject("series"), "acf"), correlogram("Partial autocorrelation (PACF)", subject("series"), "pacf")),
    element("h3", {}, "Tests of the series"),
    table([
      ["Test", "name", (row) => row.test.replaceAll("_", " ")],
      ["Statistic", "number", (row) => number(row.statistic)],
      ["p", "number", (row) => number(row.p_value, 3)],
      ["Finding", "", finding],
    ], ofSeries),
  ];
}
