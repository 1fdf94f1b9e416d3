"use strict";

const VARIABLES_AT_ONCE = 20;
const searchable = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

route(async (wanted) => {
  const datasets = await load("datasets");
  const current = datasets.find((each) => each.name === wanted) ?? datasets.find((each) => each.problems) ?? datasets[0];
  fill("nav", datasets.map((each) => element(
    "a",
    { href: `#${encodeURIComponent(each.name)}`, ...(each === current && { "aria-current": "page" }) },
    isolated(each.name),
    each.problems > 0 && element("span", { class: "flag" }, ` ⚠ ${number(each.problems)}`),
  )));
  const data = await load(current.name, "overview");
  const published = data.published_at
    ? `Published ${new Date(data.published_at).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "short" })} (run ${data.published_run_id}).`
    : "Nothing is published yet.";
  document.title = `${data.dataset}: forecasts`;
  fill(
    "main",
    element("h1", {}, isolated(data.dataset)),
    paragraph("soft", `${number(data.series.length)} ${data.frequency ?? ""} series. ${published}`),
    current.problems > 0 && paragraph("notice", element(
      "button", { type: "button", class: "plain", onclick: () => document.querySelector("#attention").scrollIntoView() },
      `⚠ ${count(current.problems, "thing needs", "things need")} attention`,
    )),
    totalsSection(data),
    expectedSection(data),
    risksSection(data),
    gradesSection(data),
    data.advice && advice(data.advice),
    forecasts(data),
    attention(data),
    trackRecord(data),
  );
});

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
  const { label } = calendar(data.frequency);
  const { names } = named(data);
  const period = ["Period", "short", (row) => label(row.period)];
  const reason = ["Why", "prose", (row) => row.reason];
  const fitted = (...statuses) => data.series.filter((series) => statuses.includes(series.fit_status));
  const overdue = data.series.filter((series) => series.overdue_period);
  const failed = fitted("failed", "stale"), simple = fitted("fallback"), ended = fitted("ended");
  const sections = [
    [`${count(data.quarantined_rows, "value")} in quarantine`, data.quarantine,
      [...names, period, reason, ["Where", "", (row) => [isolated(row.file), `, line ${row.line}`]]]],
    [`${number(overdue.length)} series overdue`, overdue, [...names, ["Waiting for", "short", (row) => label(row.overdue_period)]]],
    [`${number(failed.length)} series with no fresh forecast`, failed, [...names, reason]],
    ["Forecasts to look at", data.attention ?? [], [...names, ["At stake in its total", "number", (row) => percent(row.at_stake)], reason]],
    [`${number(simple.length)} series on a simple fallback`, byCause(simple), [
      ["Series", "number", (row) => number(row.count)], ...names.map(([title, ...rest]) => [`First ${title.toLowerCase()}`, ...rest]), reason,
    ]],
    [`${number(ended.length)} series ended`, ended, [...names, ["Last value", "short", (row) => label(row.last_observed)]]],
    ["Doubts about the latest delivery, which was accepted", data.warnings, [...names, period, reason]],
  ].filter(([, rows]) => rows.length);
  return element(
    "section", { id: "attention" },
    element("h2", {}, "Needs attention"),
    data.alerts.map((alert) => paragraph("notice", `⚠ ${alert.summary}`)),
    sections.map(([title, rows, columns]) => [element("h3", {}, title), table(columns, rows, 5)]),
    !sections.length && !data.alerts.length && paragraph("", "Nothing: no data is held or overdue, and no fit failed."),
  );
}

function trackRecord(data) {
  const unit = (data.frequency ?? "yearly").replace(/ly$/, "");
  const columns = [
    ["Ahead", "short", (row) => count(row.horizon, unit)],
    ["Forecasts scored", "number", (row) => number(row.forecasts)],
    ["Mean error (sMAPE)", "number", (row) => `${number(row.smape, 1)}%`],
    ["Gain over no change", "number", (row) => percent(row.gain_over_naive, "+")],
    ["Gain over constant growth", "number", (row) => percent(row.gain_over_growth, "+")],
    ["Inside the 80% band", "number", (row) => percent(row.coverage_80)],
    ["Inside the 95% band", "number", (row) => percent(row.coverage_95)],
  ];
  const explanation = "Past forecasts against what then happened. A gain is the share of a simple rule's error "
    + "that the typical series saved; below zero, the rule did better.";
  return element(
    "section", { id: "accuracy" },
    element("h2", {}, "Track record"),
    data.accuracy.length
      ? [paragraph("soft", explanation), table(columns, data.accuracy, 6)]
      : paragraph("soft", "No forecast has met its actual yet. To score the past now, run: ", element("code", {}, `forecasting replay --dataset ${data.dataset}`)),
  );
}

function forecasts(data) {
  const choices = (title, values) => element(
    "select", { "aria-label": title, onchange: update },
    element("option", { value: "" }, title),
    [...new Set(values)].slice(0, 2000).map((value) => element("option", { value }, value)),
  );
  const search = element("input", { type: "search", placeholder: "Search areas and variables", "aria-label": "Search", oninput: update });
  const variable = choices("All variables", data.series.map((series) => series.variable));
  const status = choices("Any status", data.series.map((series) => series.status));
  const texts = data.series.map((series) => searchable(`${series.area} ${series.variable}`));
  const results = element("div", { id: "results" });

  function update() {
    const words = searchable(search.value).split(/\s+/);
    const matching = data.series.filter((series, at) => words.every((word) => texts[at].includes(word))
      && [series.variable, ""].includes(variable.value) && [series.status, ""].includes(status.value));
    const groups = new Map();
    for (const series of matching) (groups.get(series.variable) ?? groups.set(series.variable, []).get(series.variable)).push(series);
    const hidden = groups.size - VARIABLES_AT_ONCE;
    results.replaceChildren(...present([
      element("p", { class: "soft", role: "status" }, `${number(matching.length)} of ${number(data.series.length)} series`),
      [...groups].slice(0, VARIABLES_AT_ONCE).map(([name, rows]) => [
        element("h3", {}, isolated(name)), forecastTable(data, rows, groups.size > 1 ? 15 : 50),
      ]),
      hidden > 0 && paragraph("soft", `${count(hidden, "more variable")}: search for one, or choose it above.`),
    ]));
  }

  update();
  return element("section", {}, element("h2", {}, "Forecasts"), element("div", { class: "filters" }, search, variable, status), results);
}

function forecastTable(data, rows, first) {
  const { ordinal, name, label } = calendar(data.frequency);
  const forecast = rows.filter((series) => series.first);
  // The periods of the most recent series: one that ended long ago must not widen the table.
  const start = forecast.reduce((latest, series) => Math.max(latest, ordinal(series.first)), 0);
  const leading = forecast.find((series) => ordinal(series.first) === start);
  // A season that is never observed has no forecast, so steps can be missing.
  const step = (series, at) => (series.first ? at - ordinal(series.first) + series.steps[0] : 0);
  const observed = leading?.last_observed;
  const cell = (at) => (series) => {
    const n = series.steps?.indexOf(step(series, at)) ?? -1;
    if (n < 0) return "";
    const value = series.forecasts[n];
    if (series.overridden?.includes(step(series, at))) return element("b", { title: "Override" }, `◆ ${number(value)}`);
    return amount(value, unitFor(value, series.low[n], series.high[n], isCount(series)));
  };
  const area = (series) => element(
    "span", { class: series.is_total && rows.some((each) => each.depth > series.depth) ? "total" : "", style: `padding-inline-start: ${Math.min(series.depth, 4) * 0.8}rem` },
    link(data, series, series.area),
    series.status !== "ok" && [" ", element("span", { class: "flag", title: series.reason ?? "" }, `⚠ ${series.status}`)],
  );
  const actual = (series) => number(series.last_value)
    + (series.last_observed && series.last_observed !== observed ? ` (${label(series.last_observed)})` : "");
  return table([
    ["Area", "name", area],
    ["Course", "tight", (series) => sketch(data, series)],
    [`Actual ${label(observed)}`, "number soft", actual],
    ...(leading?.steps ?? []).map((each) => start + each - leading.steps[0]).map((at) => [name(at), "number", cell(at)]),
  ], rows, first);
}
