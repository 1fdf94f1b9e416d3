"use strict";
// Shared by all pages. Data only ever enters the page as text nodes, through `element`.

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const present = (parts) => parts.flat(Infinity).filter((part) => part === 0 || part);
const paragraph = (style, ...content) => element("p", { class: style }, content);
// Isolated, so that a right-to-left name does not reorder what stands beside it.
const isolated = (text) => element("bdi", {}, text);
const fill = (selector, ...parts) => document.querySelector(selector).replaceChildren(...present(parts));

function link(data, series, text) {
  return element("a", { href: `series.html#${encodeURIComponent(data.dataset)}/${series.id}` }, isolated(text));
}

// An address ends in #PART/PART?NAME=VALUE, so that Back and a copied link keep each choice.
const chosen = () => new URLSearchParams(location.hash.replace(/^[^?]*/, ""));

function remember(name, value) {
  const choices = chosen();
  if (value) choices.set(name, value); else choices.delete(name);
  history.replaceState(null, "", `${location.hash.split("?")[0] || "#"}${String(choices) && "?"}${choices}`);
}

let redraw;

function route(show) {
  redraw = async () => {
    try {
      await show(...location.hash.split("?")[0].slice(1).split("/").map(decodeURIComponent));
    } catch (error) {
      fill("main", element("h1", {}, "This page cannot be shown"), paragraph("notice", error.message), error.wayOut);
    }
  };
  addEventListener("hashchange", redraw);
  redraw();
}

// Fills a place with what is worked out. If that is asked again meanwhile, the later answer stands.
function changing(place, parts) {
  let turn = 0;
  return async () => {
    const own = ++turn;
    const found = await Promise.resolve().then(parts).catch((error) => paragraph("notice", error.message));
    if (own === turn) place.replaceChildren(...present([found]));
  };
}

// Options are [value, text]. The choice is kept in the address.
function choice(name, title, options, onChoice) {
  const select = element("select", { "aria-label": title, onchange: () => { remember(name, select.value); onChoice(); } },
    options.map(([value, text]) => element("option", { value }, text ?? value)));
  if (options.some(([value]) => String(value) === chosen().get(name))) select.value = chosen().get(name);
  return select;
}

const westernDigits = (text) => text.replace(/[\u0660-\u0669\u06f0-\u06f9]/g, (digit) => digit.charCodeAt(0) % 16);
const LOOK_ALIKES = { "ة": "ه", "ى": "ي", "ی": "ي", "ک": "ك", "ٱ": "ا", "ـ": "", "ı": "i", "_": " " };
const searchable = (text) => westernDigits(text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase())
  .replace(/[ةىیکٱـı_]/g, (letter) => LOOK_ALIKES[letter]);

function matching(series, query) {
  const words = searchable(query).split(/\s+/).filter(Boolean);
  const text = (own) => (own.text ??= searchable([own.area, own.variable, own.label, ...Object.values(own.keys ?? {})].join(" ")));
  return series.filter((own) => words.every((word) => text(own).includes(word)));
}

const moment = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "short" });

function outdated(about) {
  const since = [about.has_new_data && "data", about.has_new_overrides && "overrides"].filter(Boolean);
  if (about.is_rolled_back) return paragraph("notice", "⚠ These are earlier forecasts, to which the dataset was rolled back.");
  return since.length > 0 && paragraph("notice outdated", `⚠ These forecasts are out of date: the ${since.join(" and the ")} changed after they were made. `, site.toRenew(about));
}

const formats = new Map();

function number(value, decimals, plus = "") {
  if (value == null) return "";
  decimals ??= decimalsFor([value]);
  if (decimals > 8 || Math.abs(value) >= 1e15) return (value > 0 ? plus : "") + value.toExponential(2);
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(decimals, new Intl.NumberFormat("en", digits));
  }
  const text = formats.get(decimals).format(value);
  return /[1-9]/.test(text) ? (value > 0 ? plus : "") + text : text.replace("-", ""); // what rounds to zero has no sign
}

// Enough for three digits of the largest value, and the same for all, so that they line up.
function decimalsFor(values) {
  const known = values.filter((value) => value != null);
  if (known.every(Number.isInteger)) return 0;
  return Math.max(0, 2 - Math.floor(Math.log10(Math.max(...known.map(Math.abs)))));
}

function amount(value, unit) {
  if (value == null) return "";
  const rounded = Math.round(value / unit) * unit + 0;
  const [size, name] = [[1e12, "trillion"], [1e9, "billion"], [1e6, "million"]].find(([each]) => Math.abs(rounded) >= each && unit >= each / 100) ?? [];
  if (size && Math.abs(value) < 1e15) return `${amount(rounded / size, unit / size)} ${name}`;
  return number(rounded, Math.max(-Math.round(Math.log10(unit)), 0));
}

const chance = (share) => (share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : percent(share));
const percent = (share, sign = "") => (share == null ? "" : `${number(100 * share, 0, sign)}%`);
const count = (amount, one, many = `${one}s`) => `${number(amount)} ${amount === 1 ? one : many}`;

const MONTHS = { yearly: 12, quarterly: 3, monthly: 1 };

// Periods are counted as whole numbers, which no time zone can move.
function calendar({ frequency, year_starts: starts = 1 }) {
  const months = MONTHS[frequency] ?? 12, season = 12 / months;
  const ordinal = (day) => Math.floor((day.slice(0, 4) * 12 + (day.slice(5, 7) - 1)) / months);
  const name = (at) => {
    const year = Math.floor((at * months) / 12), month = (at * months) % 12;
    if (months === 12) return `${year}`;
    return months === 3 ? `${year}-Q${month / 3 + 1}` : `${year}-${String(month + 1).padStart(2, "0")}`;
  };
  // A fiscal year is known by the calendar year in which it starts.
  const offset = Math.ceil((starts - 1) / months) % season;
  return {
    ordinal, name, season, years: months / 12,
    label: (day) => (day ? name(ordinal(day)) : ""),
    year: (day) => (ordinal(day) * months) / 12,
    fiscalYear: (at) => Math.floor((at - offset) / season),
    periodsOf: (year) => span(year * season + offset, year * season + offset + season - 1),
    yearName: (year) => (offset ? `${year}/${String(year + 1).slice(-2)}` : `${year}`),
  };
}

const span = (first, last) => Array.from({ length: Math.max(last - first + 1, 0) }, (_, at) => first + at);

// A column is [title, style, function of the row]. Long tables start short, to stay quick.
// `prepare` fetches what further rows need.
function table(columns, rows, first = 50, prepare = () => null) {
  const body = element("tbody"), left = paragraph("soft printed");
  const next = (amount) => rows.slice(body.rows.length, body.rows.length + amount);
  const more = element("button", { type: "button", onclick: async () => { await prepare(next(500)); grow(500); } });
  function grow(amount) {
    for (const row of next(amount)) {
      body.append(element("tr", {}, columns.map(([title, style, cell]) => (
        element("td", { class: style, "data-title": title.textContent ?? title }, cell(row))))));
    }
    const count = rows.length - body.rows.length;
    more.textContent = `Show ${count > 500 ? "500 of " : ""}${number(count)} more`;
    left.textContent = `Only the first ${number(body.rows.length)} of ${number(rows.length)} are printed.`;
    more.hidden = left.hidden = !count;
  }
  grow(first);
  const head = element("tr", {}, columns.map(([title, style]) => element("th", { class: style, scope: "col" }, title)));
  const isWordy = columns.some(([, style]) => style === "prose"), figures = columns.filter(([, style]) => style.includes("number")).length;
  const style = isWordy ? "wordy" : figures > 14 ? "figures many" : figures > 3 ? "figures" : "";
  return [element("div", { class: "scroll", tabindex: 0 }, element("table", { class: style }, element("thead", {}, head), body)), more, left];
}
