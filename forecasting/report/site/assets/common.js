"use strict";
// Shared by both pages. Data only ever enters the page as text nodes, through `element`.

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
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

const loaded = new Map();

function load(...path) {
  const source = `data/${path.map(encodeURIComponent).join("/")}.js`;
  if (!loaded.has(source)) {
    loaded.set(source, new Promise((resolve, reject) => {
      const script = element("script", { src: source, onload: () => resolve(script.data), onerror: reject });
      document.head.append(script);
    }));
  }
  return loaded.get(source);
}

function route(show) {
  const go = () => show(...location.hash.slice(1).split("/").map(decodeURIComponent));
  addEventListener("hashchange", go);
  go();
}

const formats = new Map();

function number(value, decimals) {
  if (value == null) return "";
  decimals ??= decimalsFor([value]);
  if (decimals > 8 || Math.abs(value) >= 1e15) return value.toExponential(2);
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(decimals, new Intl.NumberFormat("en", digits));
  }
  return formats.get(decimals).format(value);
}

// Enough for three digits of the largest value, and the same for all, so that they line up.
function decimalsFor(values) {
  const known = values.filter((value) => value != null);
  if (known.every(Number.isInteger)) return 0;
  return Math.max(0, 2 - Math.floor(Math.log10(Math.max(...known.map(Math.abs)))));
}

// The power of ten to round to: no finer than half the reach of the 80% band. As in digits.py.
function unitFor(value, low, high, isCount) {
  const half = (high - low) / 2, size = Math.floor(Math.log10(Math.abs(value) || half || 1));
  const unit = 10 ** Math.min(Math.max(Math.floor(Math.log10(half / 2)), size - 5), size - 1);
  return isCount && (Math.abs(value) >= 3 || Number.isInteger(value)) ? Math.max(unit, 1) : unit;
}

function amount(value, unit) {
  if (value == null) return "";
  const rounded = Math.round(value / unit) * unit + 0;
  const [size, name] = [[1e12, "trillion"], [1e9, "billion"], [1e6, "million"]].find(([each]) => Math.abs(rounded) >= each && unit >= each / 100) ?? [];
  if (size && Math.abs(value) < 1e15) return `${amount(rounded / size, unit / size)} ${name}`;
  return number(rounded, Math.max(-Math.round(Math.log10(unit)), 0));
}

const isCount = (series) => series.history.slice(-12).every((value) => value == null || Number.isInteger(value));
const chance = (share) => (share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : percent(share));
const percent = (share, sign = "") => (share == null ? "" : `${share >= 0 ? sign : ""}${number(100 * share, 0)}%`);
const count = (amount, one, many = `${one}s`) => `${number(amount)} ${amount === 1 ? one : many}`;

const MONTHS = { yearly: 12, quarterly: 3, monthly: 1 };

// Periods are counted as whole numbers, which no time zone can move.
function calendar(frequency) {
  const months = MONTHS[frequency] ?? 12;
  const ordinal = (day) => Math.floor((day.slice(0, 4) * 12 + (day.slice(5, 7) - 1)) / months);
  const name = (at) => {
    const year = Math.floor((at * months) / 12), month = (at * months) % 12;
    if (months === 12) return `${year}`;
    return months === 3 ? `${year}-Q${month / 3 + 1}` : `${year}-${String(month + 1).padStart(2, "0")}`;
  };
  return { ordinal, name, label: (day) => (day ? name(ordinal(day)) : ""), year: (day) => (ordinal(day) * months) / 12, years: months / 12 };
}

// A column is [title, style, function of the row]. Long tables start short, to stay quick.
function table(columns, rows, first = 50) {
  const body = element("tbody");
  const more = element("button", { type: "button", onclick: () => grow(500) });
  function grow(amount) {
    for (const row of rows.slice(body.rows.length, body.rows.length + amount)) {
      body.append(element("tr", {}, columns.map(([title, style, cell]) => (
        element("td", { class: style, "data-title": title.textContent ?? title }, cell(row))))));
    }
    const left = rows.length - body.rows.length;
    more.textContent = `Show ${left > 500 ? "500 of " : ""}${number(left)} more`;
    more.hidden = !left;
  }
  grow(first);
  const head = element("tr", {}, columns.map(([title, style]) => element("th", { class: style, scope: "col" }, title)));
  const wordy = columns.some(([, style]) => style === "prose");
  const whole = element("table", { class: wordy ? "wordy" : "" }, element("thead", {}, head), body);
  return [element("div", { class: "scroll", tabindex: 0 }, whole), more];
}
