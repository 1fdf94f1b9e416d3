"use strict";
// The settings that a planner needs, for a first file and afterwards.

const MONTH_NAMES = span(0, 11).map((month) => new Date(2000, month).toLocaleString("en", { month: "long" }));
const labelOf = (series, key) => series.keys?.[key] ?? (["area", "variable"].includes(key) ? series[key] : undefined);

const labelCount = (series, keys) => new Set(series.map((own) => keys.map((key) => labelOf(own, key))).filter((own) => !own.includes(undefined)).map(String)).size;

// Keys nest where each label of one lies within one label of another, and otherwise they cross.
function totalsBy(ticked, offered, series) {
  const labels = (...some) => labelCount(series, some), chains = [], keys = [...ticked];
  // A total of areas needs all the keys that tell areas apart.
  const areas = labels("area"), isOfAreas = (key) => labels(key, "area") <= areas;
  for (const key of ticked.some(isOfAreas) ? offered.filter(isOfAreas) : []) {
    if (labels(...keys.filter(isOfAreas), key) > labels(...keys.filter(isOfAreas))) keys.push(key);
  }
  for (const key of keys.toSorted((a, b) => labels(a) - labels(b))) {
    const chain = chains.find((own) => labels(own.at(-1), key) === labels(key));
    if (chain) chain.push(key); else chains.push([key]);
  }
  return chains.map((chain) => chain.join("/")).join(" * ");
}

// Gives the fields, and a function for what has been changed in them.
function basics(now, frequency, series, role) {
  const before = (now.totals_by ?? "").split(/[/*]/).map((key) => key.trim()).filter(Boolean);
  const delivered = series.filter((own) => !own.is_total), named = delivered.flatMap((own) => Object.keys(own.keys ?? {}));
  const isAlike = (...two) => two.every((key) => labelCount(delivered, [key]) === labelCount(delivered, two));
  const keys = [...new Set([...before, ...(named.length ? named : ["area", "variable"])])]
    .filter((key) => before.includes(key) || (!/[/*]/.test(key) && labelCount(delivered, [key]) > 1))
    .filter((key, n, all) => before.includes(key) || !all.slice(0, n).some((other) => isAlike(key, other))); // as a name and its code are
  const boxes = new Map(keys.map((key) => [key, input({ type: "checkbox", checked: before.includes(key) })]));
  const horizon = input({ type: "number", min: 1, max: 600, value: now.horizon, placeholder: { yearly: 10, quarterly: 8, monthly: 24 }[frequency] });
  const starts = select(MONTH_NAMES.map((name, n) => [n + 1, name]), now.year_starts);
  const country = input({ value: now.country, placeholder: "Such as Iraq, or IQ" }), approval = input({ type: "checkbox", checked: now.approval });
  const changes = () => {
    const ticked = keys.filter((key) => boxes.get(key).checked), isSame = String(ticked) === String(before);
    const all = {
      horizon: Number(horizon.value) || null, year_starts: Number(starts.value), country: country.value.trim() || null,
      approval: approval.checked, totals_by: isSame ? now.totals_by : totalsBy(ticked, keys, delivered) || null,
    };
    return Object.fromEntries(Object.entries(all).filter(([key, value]) => value !== now[key]));
  };
  const unit = `${(frequency ?? "period").replace(/ly$/, "")}s`;
  return [changes, [
    fields(field(`How many ${unit} to forecast`, horizon),
      frequency !== "yearly" && [field("The fiscal year starts in", starts), field("Allow for the holidays of", country)]),
    keys.length > 0 && element("fieldset", {}, element("legend", {}, "Add totals over"), keys.map((key) => tick(isolated(key), boxes.get(key)))),
    role === "approver" && paragraph("", tick("Overrides and plans need a second person's approval", approval)),
  ]];
}

const NO_SETTINGS = { horizon: null, year_starts: 1, country: null, approval: false, totals_by: null };

async function settingsPage(dataset) {
  const [about, now, { series }] = await Promise.all(["about", "settings", "overview"].map((part) => site.part(dataset, part)));
  const [changes, parts] = basics(now, about.frequency, series, about.role), { label } = calendar(about);
  const mayEdit = mayPlan(about) && about.may_edit_settings;
  const shift = (own) => `${own.times != null ? `times ${own.times}` : own.plus != null ? `plus ${own.plus}` : `at ${own.value}`}`
    + `${own.from ? ` from ${own.from}` : ""}${own.until ? ` until ${own.until}` : ""}${own.areas.length ? ` in ${own.areas.join(", ")}` : ""}`;
  const scenarios = Object.entries(now.scenarios);
  return [
    !about.may_edit_settings && paragraph("notice", "The settings are managed by whoever runs the service, and cannot be changed here."),
    mayEdit ? action(dataset, () => ["settings", changes(), "PATCH"], parts, fields(button("Save and forecast anew")))
      : element("fieldset", { disabled: true, style: "display: block" }, parts),
    scenarios.length > 0 && [element("h2", {}, "Scenarios"), table([
      ["Name", "name", ([name]) => isolated(name)],
      ["Changes", "prose", ([, own]) => list(Object.entries(own).flatMap(([variable, shifts]) => shifts.map((each) => [isolated(variable), " ", shift(each)])))],
      mayEdit && ["Remove", "", ([name]) => action(dataset, () => ["scenarios/remove", { name }], button("Remove", "", ""))],
    ].filter(Boolean), scenarios)],
    now.anomalies.length > 0 && [element("h2", {}, "Marked shocks and outliers"), paragraph("soft", "To take a mark back, undo it in the history."),
      list(now.anomalies.map((own) => [`${own.kind.replace("_", " ")}, ${label(own.period)}${own.until ? ` to ${label(own.until)}` : ""}: `,
        isolated(own.area ?? "every area"), ", ", isolated(own.variable ?? "every variable")]))],
  ];
}
