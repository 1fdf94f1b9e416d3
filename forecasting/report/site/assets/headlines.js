"use strict";
// What the overview opens with: the totals, the largest expected changes, and thresholds at risk.

const CARDS = 6, MOST_CARDS = 24;

// One series for each variable: its highest total, or else its largest.
function leadingSeries(data) {
  const forecast = data.series.filter((series) => series.first);
  const size = (series) => Math.abs(series.last_value);
  const best = new Map();
  for (const series of forecast) {
    const other = best.get(series.variable);
    if (!other || (series.is_total - other.is_total || other.depth - series.depth || size(series) - size(other)) > 0) best.set(series.variable, series);
  }
  const chosen = [...best.values()].sort((a, b) => b.is_total - a.is_total).slice(0, MOST_CARDS);
  const others = chosen.length < 3 ? forecast.filter((series) => !chosen.includes(series)) : [];
  return [...chosen, ...others.sort((a, b) => a.depth - b.depth || size(b) - size(a)).slice(0, 3 - chosen.length)];
}

function totalsSection(data) {
  const chosen = leadingSeries(data);
  if (!chosen.length) return null;
  const card = (series) => {
    const caption = paragraph("soft");
    // The sentences are in the series' own file, which keeps the overview small.
    load(data.dataset, Math.floor(series.id / data.per_file)).then((pages) => caption.append(firstSentence(pages[series.id].summary)));
    return element("figure", { class: "card" }, element("figcaption", {}, link(data, series, series.area), ": ", isolated(series.variable)), sketch(data, series, true), caption);
  };
  const cards = element("div", { class: "cards" }, chosen.slice(0, CARDS).map(card));
  const more = chosen.length > CARDS && element("button", {
    type: "button", onclick: () => { cards.append(...chosen.slice(CARDS).map(card)); more.remove(); },
  }, `Show ${chosen.length - CARDS} more`);
  const isAll = chosen.length === data.series.filter((series) => series.first).length;
  return element(
    "section", { id: "totals" },
    element("h2", {}, chosen[0].is_total ? "Totals" : isAll ? "Outlook" : "The largest series"),
    paragraph("soft", "The dashed line is the forecast. The outcome should lie in the shaded band four times in five."),
    cards, more,
  );
}

const firstSentence = (summary) => summary?.split(/(?<=\.) /)[0] ?? "";

function named(data) {
  const byName = new Map(data.series.map((series) => [`${series.area}\n${series.variable}`, series]));
  const find = (row) => byName.get(`${row.area}\n${row.variable}`);
  return {
    names: [
      ["Area", "name", (row) => (find(row) ? link(data, find(row), row.area) : isolated(row.area))],
      ["Variable", "", (row) => isolated(row.variable)],
    ],
    chart: ["Course", "tight", (row) => sketch(data, find(row))],
  };
}

function expectedSection(data) {
  const { names, chart } = named(data);
  return data.expected.length > 0 && data.series.length > 3 && element(
    "section", { id: "expected" },
    element("h2", {}, "Largest expected changes"),
    table([...names, chart, ["Outlook", "prose", (row) => firstSentence(row.summary)]], data.expected, 5),
  );
}

function risksSection(data) {
  const { names, chart } = named(data), { label } = calendar(data.frequency);
  const atRisk = data.risks.filter((row) => row.chance_by_then >= 0.1);
  return data.risks.length > 0 && element(
    "section", { id: "risks" },
    element("h2", {}, "Thresholds at risk"),
    atRisk.length
      ? table([...names, chart, ["Risk", "prose", (row) => [
        element("b", {}, chance(row.chance_by_then)), ` chance of going ${row.side} ${number(row.threshold)} by ${label(row.period)}.`,
      ]]], atRisk, 5)
      : paragraph("", "No series has as much as one chance in ten of passing its threshold."),
  );
}
