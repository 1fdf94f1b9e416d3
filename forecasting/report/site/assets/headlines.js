"use strict";
// What the overview opens with: the totals, the largest expected changes, and thresholds at risk.

const CARDS = 6, MOST_CARDS = 24;

// One series for each variable: its highest total, or else its largest.
function leadingSeries(data) {
  const forecast = data.series.filter(isForecast);
  const size = (series) => Math.abs(series.last_value);
  const best = new Map();
  for (const series of forecast) {
    const other = best.get(series.variable);
    if (!other || (series.is_total - other.is_total || other.depth - series.depth || size(series) - size(other)) > 0) best.set(series.variable, series);
  }
  const leading = [...best.values()].sort((a, b) => b.is_total - a.is_total).slice(0, MOST_CARDS);
  const others = leading.length < 3 ? forecast.filter((series) => !leading.includes(series)) : [];
  return [...leading, ...others.sort((a, b) => a.depth - b.depth || size(b) - size(a)).slice(0, 3 - leading.length)];
}

async function totalsSection(data, leading, year) {
  if (!leading.length) return null;
  const card = (series) => element(
    "figure", { class: "card" },
    element("figcaption", {}, link(data, series, series.area), ": ", isolated(variableName(series))),
    sketch(data, series, true),
    series.first && paragraph("soft", outlook(calendar(data), series, year), " ", partsNote(data, series)),
  );
  const cards = element("div", { class: "cards" }, leading.slice(0, CARDS).map(card));
  const more = leading.length > CARDS && element("button", {
    type: "button", onclick: () => { cards.append(...leading.slice(CARDS).map(card)); more.remove(); },
  }, `Show ${leading.length - CARDS} more`);
  const isAll = leading.length === data.series.filter(isForecast).length;
  return element(
    "section", { id: "totals" },
    element("h2", {}, leading[0].is_total ? "Totals" : isAll ? "Outlook" : "The largest series"),
    paragraph("soft", "The dashed line is the forecast. The outcome should lie in the shaded band four times in five."),
    cards, more,
  );
}

const variableName = (series) => `${series.label ?? series.variable}${series.unit ? ` (${series.unit})` : ""}`;

const partsNote = (data, series) => marksOf(data, series).map(([mark, amount]) => (
  [element("span", { class: mark === "held" ? "flag" : "mark" }, `${count(amount, "part")} ${mark}`), " "]));

// For lists whose rows name a series.
function named(data) {
  data.byName ??= new Map(data.series.map((series) => [`${series.area}\n${series.variable}`, series]));
  const find = (row) => data.byName.get(`${row.area}\n${row.variable}`);
  return {
    find,
    names: [
      ["Area", "name", (row) => (find(row) ? link(data, find(row), row.area) : isolated(row.area))],
      ["Variable", "", (row) => isolated(find(row)?.label ?? row.variable)],
    ],
  };
}

async function withSketches(data, rows, last) {
  const { names, find } = named(data), prepare = (some) => withFigures(data, some.map(find));
  await prepare(rows.slice(0, 5));
  return table([...names, ["Trend", "tight", (row) => sketch(data, find(row))], last], rows, 5, prepare);
}

async function expectedSection(data, year) {
  const { find } = named(data), rows = data.expected.filter(find);
  return rows.length > 0 && data.series.length > 3 && element(
    "section", { id: "expected" },
    element("h2", {}, "Largest expected changes"),
    paragraph("soft", "They are ranked by how far they move by the end of the forecast."),
    await withSketches(data, rows, ["Outlook", "prose", (row) => outlook(calendar(data), find(row), year)]),
  );
}

async function risksSection(data) {
  const time = calendar(data), atRisk = data.risks.filter((row) => row.chance_by_then >= 0.1 && named(data).find(row));
  const when = (row) => (row.span === "year" ? time.yearName(time.fiscalYear(time.ordinal(row.period))) : time.label(row.period));
  return data.risks.length > 0 && element(
    "section", { id: "risks" },
    element("h2", {}, "Thresholds at risk"),
    atRisk.length
      ? await withSketches(data, atRisk, ["Risk", "prose", (row) => [
        element("b", {}, chance(row.chance_by_then)), ` chance of going ${row.side} ${number(row.threshold)} by ${when(row)}.`,
      ]])
      : paragraph("", "No series has as much as one chance in ten of passing its threshold."),
  );
}
