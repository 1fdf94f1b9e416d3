"use strict";

const VARIABLES_AT_ONCE = 20, KEYS_OFFERED = 6, LABELS_OFFERED = 2000, FEWEST_SCORED = 5;
const STATUSES = { quarantined: "held", pending: "not forecast yet", fallback: "simple model", stale: "not renewed" };
const statusOf = (series) => (series.is_retired ? "retired" : STATUSES[series.status] ?? series.status);

route(async (wanted) => {
  const dataset = await site.enter(wanted, "Forecasts");
  const data = Object.assign({}, ...await Promise.all(["about", "overview"].map((part) => site.part(dataset, part))));
  const time = calendar(data), leading = await withFigures(data, leadingSeries(data));
  const [headlines, accuracy] = [element("div"), element("section", { id: "accuracy" })];
  const tables = forecasts(data, () => Number(year.value));
  const showHeadlines = changing(headlines, () => Promise.all([
    totalsSection(data, leading, Number(year.value)), expectedSection(data, Number(year.value)),
  ]));
  const first = leading.find((series) => series.first);
  const years = first ? span(time.fiscalYear(time.ordinal(first.first)), time.fiscalYear(lastForecast(time, first))) : [];
  const year = choice("year", "Year", years.map((own) => [own, time.yearName(own)]), () => { showHeadlines(); tables.update(); });
  const [risks, grades] = await Promise.all([risksSection(data), gradesSection(data), showHeadlines(), tables.update()]);
  const published = data.published_at ? `Published ${moment(data.published_at)} (run ${data.published_run_id}).` : "Nothing is published yet.";
  document.title = `${data.dataset}: forecasts`;
  fill(
    "main",
    element("h1", {}, isolated(data.dataset)),
    paragraph("soft", `${number(data.series.length)} ${data.frequency ?? ""} series. ${published}`),
    outdated(data),
    data.problems > 0 && paragraph("notice", element(
      "button", { type: "button", class: "plain", onclick: () => document.querySelector("#attention").focus() },
      `⚠ ${count(data.problems, "thing needs", "things need")} attention`,
    )),
    site.isLive && data.attention.length > 0 && element("section", { id: "look" }, element("h2", {}, "Look at these first"), table(doubts(data), data.attention, 3)),
    years.length > 1 && element("label", { class: "choice year" }, "Outlook for", year),
    headlines, risks, grades,
    data.advice && advice(data.advice),
    tables.section,
    attention(data),
    accuracy,
  );
  changing(accuracy, async () => trackRecord(data, await site.part(dataset, "accuracy")))();
});

const doubts = (data) => [...named(data).names, ["At stake in its total", "number", (row) => percent(row.at_stake)], ["Why", "prose", (row) => row.reason]];

function advice(text) {
  const [sentence, ...lines] = text.split("\n");
  return element("section", { id: "advice" }, paragraph("", sentence), element("pre", { class: "equation" }, lines.join("\n")));
}

// Series whose reasons differ only in their numbers have one cause.
function byCause(series) {
  const causes = new Map();
  for (const each of series) {
    const cause = (each.reason ?? "").replace(/\d+/g, "");
    causes.set(cause, { ...(causes.get(cause) ?? each), count: (causes.get(cause)?.count ?? 0) + 1 });
  }
  return [...causes.values()];
}

function attention(data) {
  const { label } = calendar(data);
  const { names } = named(data);
  const period = ["Period", "short", (row) => label(row.period)];
  const reason = ["Why", "prose", (row) => row.reason];
  const fitted = (...statuses) => data.series.filter((series) => statuses.includes(series.fit_status));
  const overdue = data.series.filter((series) => series.overdue_period);
  const failed = fitted("failed", "stale"), simple = fitted("fallback"), over = fitted("ended");
  const ended = over.filter((series) => !series.is_retired);
  const sections = [
    [`${count(data.quarantined_rows, "value")} held in quarantine`, data.quarantine,
      [...names, period, reason, ["Where", "", (row) => [isolated(row.file), `, line ${row.line}`]]]],
    [`${number(overdue.length)} series overdue`, overdue, [...names, ["Waiting for", "short", (row) => label(row.overdue_period)]]],
    [`${number(failed.length)} series with no fresh forecast`, failed, [...names, reason]],
    ["Forecasts to look at", data.attention, doubts(data)],
    [`${number(simple.length)} series on a simple fallback`, byCause(simple), [
      ["Series", "number", (row) => number(row.count)], ...names.map(([title, ...rest]) => [`First ${title.toLowerCase()}`, ...rest]), reason,
    ]],
    [`${number(ended.length)} series ended`, ended, [...names, ["Last value", "short", (row) => label(row.last_observed)]]],
    ["Doubts about the latest delivery, which was accepted", data.warnings, [...names, period, reason]],
  ].filter(([, rows]) => rows.length);
  return element(
    "section", { id: "attention", tabindex: -1 },
    element("h2", {}, "Needs attention"),
    data.alerts.map((alert) => paragraph("notice", `⚠ ${alert.summary}`)),
    sections.map(([title, rows, columns]) => [element("h3", {}, title), table(columns, rows, 5)]),
    !sections.length && !data.alerts.length && paragraph("", "Nothing: no data is held or overdue, and no fit failed."),
  );
}

function trackRecord(data, rows) {
  const unit = (data.frequency ?? "yearly").replace(/ly$/, "");
  // A ratio of a few errors can be any size.
  const gain = (key) => (row) => {
    if (row.forecasts < FEWEST_SCORED || row[key] == null) return "too few to tell";
    return row[key] < -1 ? `${number(1 - row[key], 1)} times its error` : percent(row[key], "+");
  };
  const columns = [
    ["Ahead", "name", (row) => count(row.horizon, unit)],
    ["Forecasts scored", "number", (row) => number(row.forecasts)],
    ["Mean error (sMAPE)", "number", (row) => `${number(row.smape, 1)}%`],
    ["Gain over no change", "number", gain("gain_over_naive")],
    ["Gain over constant growth", "number", gain("gain_over_growth")],
    ["Inside the 80% band", "number", (row) => percent(row.coverage_80)],
    ["Inside the 95% band", "number", (row) => percent(row.coverage_95)],
  ];
  const explanation = "Past forecasts against what then happened. A gain is the share of a simple rule's error "
    + "that the typical series saved; below zero, the rule did better.";
  return [
    element("h2", {}, "Track record"),
    rows.length
      ? [paragraph("soft", explanation), table(columns, rows, 6)]
      : paragraph("soft", "No forecast has met its actual yet. To score the past now, run: ", element("code", {}, `forecasting replay --dataset ${data.dataset}`)),
  ];
}

function forecasts(data, year) {
  const results = element("div", { id: "results" });
  const update = changing(results, async () => {
    const found = matching(data.series, search.value).filter((series) => filters.every(([select, of]) => !select.value || of(series) === select.value));
    const groups = new Map();
    for (const series of found) (groups.get(series.variable) ?? groups.set(series.variable, []).get(series.variable)).push(series);
    const listed = [...groups.values()].slice(0, VARIABLES_AT_ONCE), first = groups.size > 1 ? 15 : 50;
    await withFigures(data, listed.flatMap((rows) => rows.slice(0, first)));
    status.textContent = found.length < data.series.length ? `${number(found.length)} of ${number(data.series.length)} series match.` : "";
    return [
      listed.map((rows) => [element("h3", {}, isolated(variableName(rows[0]))), forecastTable(data, rows, first, year())]),
      groups.size > listed.length && paragraph("soft", `${count(groups.size - listed.length, "more variable")}: search for one, or choose it above.`),
    ];
  });
  const filter = (name, title, of) => {
    const labels = [...new Set(data.series.map(of))].filter(Boolean);
    return labels.length > 1 && labels.length <= LABELS_OFFERED && [choice(name, title, [["", title], ...labels.map((own) => [own])], update), of];
  };
  const keys = [...new Set(data.series.flatMap((series) => Object.keys(series.keys ?? {})))].filter((key) => !["measure", "variable"].includes(key));
  const filters = [
    filter("variable", "All variables", (series) => series.variable),
    ...keys.map((key) => filter(`key.${key}`, `Any ${key}`, (series) => series.keys?.[key])).filter(Boolean).slice(0, KEYS_OFFERED),
    filter("status", "Any status", statusOf),
  ].filter(Boolean);
  const search = element("input", {
    type: "search", placeholder: "Search areas and variables", "aria-label": "Search", dir: "auto", value: chosen().get("search"),
    oninput: () => { remember("search", search.value); update(); },
  });
  const status = element("p", { class: "soft", role: "status" });
  const controls = element("div", { class: "filters" }, search, filters.map(([select]) => select));
  return { update, section: element("section", {}, element("h2", {}, "Forecasts"), controls, status, results) };
}

// Yearly series show all their years, and others the periods of the chosen year.
function forecastTable(data, rows, first, year) {
  const time = calendar(data), forecast = rows.slice(0, first).filter((series) => series.first);
  // Those of the most recent series: one that ended long ago must not widen the table.
  const leading = forecast.reduce((latest, series) => (series.first > latest.first ? series : latest), forecast[0]);
  const observed = leading?.last_observed, hasLevels = rows.some((series) => series.depth > 0);
  const periods = !leading ? [] : time.season > 1 ? time.periodsOf(year) : span(time.ordinal(leading.first), lastForecast(time, leading));
  const area = (series) => element(
    "span", { class: series.is_total && hasLevels && rows.some((each) => each.depth > series.depth) && "total", style: `padding-inline-start: ${Math.min(series.depth, 4) * 0.8}rem` },
    link(data, series, series.area), " ",
    series.status !== "ok" && [element("span", { class: ["ended", "fallback"].includes(series.status) ? "mark" : "flag", title: series.reason }, statusOf(series)), " "],
    partsNote(data, series),
  );
  const actual = (series) => number(series.last_value) + (series.last_observed && series.last_observed !== observed ? ` (${time.label(series.last_observed)})` : "");
  const whole = (series) => {
    const { value, unit } = figureOfYear(time, series, year);
    return element("b", {}, unit ? amount(value, unit) : number(value));
  };
  return table([
    ["Area", "name", area],
    ["Trend", "tight", (series) => sketch(data, series)],
    time.season > 1 && leading ? [time.yearName(year), "number", whole] : [`Actual ${time.label(observed)}`, "number soft", actual],
    ...periods.map((at) => [time.name(at), "number", (series) => shown(time, series, at)]),
  ], rows, first, (some) => withFigures(data, some));
}
