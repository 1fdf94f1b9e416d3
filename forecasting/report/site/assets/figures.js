"use strict";
// A series' figures, and the digits with which every table shows them.

async function withFigures(data, series) {
  const lacking = series.filter((own) => own && !own.history);
  const found = lacking.length ? await site.figures(data.dataset, lacking.map((own) => own.id)) : {};
  for (const own of lacking) Object.assign(own, { history: [] }, found[own.id]);
  return series;
}

// Its `value` in that period, and whether it `isActual` or `isSet` by a planner.
function figureAt(time, series, at) {
  const back = series.last_observed ? time.ordinal(series.last_observed) - at : -1;
  if (back >= 0) return { value: series.history[series.history.length - 1 - back], isActual: true };
  // A season that is never observed has no forecast, so steps can be missing.
  const step = series.first && at - time.ordinal(series.first) + series.steps[0], n = series.steps?.indexOf(step);
  return { value: series.forecasts?.[n], low: series.low?.[n], high: series.high?.[n], isSet: series.overridden?.includes(step) };
}

const lastForecast = (time, series) => time.ordinal(series.first) + series.steps.at(-1) - series.steps[0];
const isCount = (series) => series.history.slice(-12).every((value) => value == null || Number.isInteger(value));

// One power of ten for a whole row: as coarse as the bands allow, but never hiding or turning a move.
function rowUnit({ history, forecasts, low, high }, isWhole = isCount({ history })) {
  const power = (value) => Math.floor(Math.log10(value));
  const last = history.at(-1) ?? forecasts[0], size = power(Math.max(...forecasts.map(Math.abs)) || 1);
  const narrowest = Math.min(...high.map((value, at) => (value - low[at]) / 4).filter((reach) => reach > 0));
  const step = Math.abs(forecasts.at(-1) - last) / forecasts.length || Infinity;
  const finest = isWhole && (size > 0 || forecasts.every(Number.isInteger)) ? Math.max(size - 5, 0) : size - 5;
  let digits = Math.max(Math.min(size - 2, power(narrowest), Math.max(power(step), size - 4)), finest);
  const rounded = (value, to) => Number((Math.round(value / 10 ** to) * 10 ** to).toPrecision(12));
  const actual = rounded(last, -decimalsFor([last])), way = Math.sign(rounded(forecasts[0], -decimalsFor([last])) - actual);
  while (digits > Math.max(finest, -decimalsFor([last])) && Math.sign(rounded(forecasts[0], digits) - actual) !== way) digits -= 1;
  return 10 ** digits;
}

const unitOf = (series) => (series.step ??= rowUnit(series));

// `years` are [first day, forecast, low, high].
function yearsUnit(series, years) {
  const [forecasts, low, high] = [1, 2, 3].map((at) => years.map((row) => row[at]));
  return rowUnit({ history: [], forecasts, low, high }, isCount(series) && series.over_year !== "mean");
}

function shown(time, series, at) {
  const { value, isActual, isSet } = figureAt(time, series, at);
  if (value == null) return "";
  if (isActual) return element("span", { class: "soft" }, number(value));
  return isSet ? element("b", { title: "Override" }, `◆ ${number(value)}`) : amount(value, unitOf(series));
}

// The same for a whole year, with the `unit` to show it in.
function figureOfYear(time, series, year) {
  const periods = time.periodsOf(year).map((at) => figureAt(time, series, at)), values = periods.map((own) => own.value);
  if (time.season === 1) return { ...periods[0], unit: series.first && unitOf(series) };
  const row = series.years?.find(([day]) => time.fiscalYear(time.ordinal(day)) === year);
  if (row) return { value: row[1], low: row[2], high: row[3], unit: yearsUnit(series, series.years) };
  if (!series.over_year || periods.some((own) => !own.isActual || own.value == null)) return {};
  const sum = values.reduce((a, b) => a + b);
  return { value: { sum, mean: sum / values.length, last: values.at(-1) }[series.over_year], isActual: true };
}

function outlook(time, series, year) {
  const { value, low, high, unit, isActual, isSet } = figureOfYear(time, series, year), name = time.yearName(year);
  if (value == null) return `It has no forecast for the whole of ${name}.`;
  if (isActual) return `It was ${number(value)} in ${name}.`;
  const base = time.fiscalYear(time.ordinal(series.last_observed) + 1) - 1, before = figureOfYear(time, series, base).value;
  const change = before > 0 && value >= 0 && value < 10 * before ? value / before - 1 : null;
  const move = Math.abs(change) < 0.005 ? "much as in" : `${change > 0 ? "up" : "down"} ${percent(Math.abs(change))} on`;
  const verb = { sum: "to total", mean: "to average", last: "to end at" }[series.over_year] ?? "to be";
  return `It is ${isSet ? `set at ${number(value)}` : `expected ${verb} about ${amount(value, unit)}`} in ${name}`
    + `${change == null ? "" : `, ${move} ${time.yearName(base)}`}, and likely to lie between ${amount(low, unit)} and ${amount(high, unit)}.`;
}

// What a total should say of its parts: [mark, their number, the first one's area and variable].
const marksOf = (about, series) => Object.entries(about.marks[`${series.area}\n${series.variable}`.toLowerCase()] ?? {})
  .map(([mark, found]) => [mark, ...found]);
