"use strict";
// Small charts, drawn by hand: the overview would open too slowly with a chart library.

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

// Three to five round numbers that span the range.
function ticks(low, high) {
  const rough = (high - low || Math.abs(high) || 1) / 3, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough * 0.8);
  const first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return { unit: power, values: Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step) };
}

// The latest history, then the forecast in its 80% band. Without axes it fits beside a row.
// `held` is a further point, as [period, value].
function sketch(data, series, hasAxes = false, held = null) {
  if (!series.history?.length || !(series.first || held)) return null;
  const { ordinal, name, years } = calendar(data);
  const end = ordinal(series.last_observed);
  const past = series.history.map((value, at) => [end - series.history.length + 1 + at, value]);
  const ahead = (values) => (values ?? []).map((value, at) => [ordinal(series.first) + series.steps[at] - series.steps[0], value]);
  const [forecast, low, high] = [series.forecasts, series.low, series.high].map((values) => [past.at(-1), ...ahead(values)]);
  const known = [...past, ...low, ...high, held ?? []].filter(([, value]) => value != null);
  const [from, to] = [Math.min, Math.max].map((pick) => pick(...known.map(([at]) => at))), values = known.map(([, value]) => value);
  const axis = hasAxes && ticks(Math.min(...values), Math.max(...values));
  const labels = axis ? axis.values.map((value) => amount(value, axis.unit)) : [];
  const [bottom, top] = axis ? [axis.values[0], axis.values.at(-1)] : [Math.min(...values), Math.max(...values)];
  const [width, height] = hasAxes ? [340, 170] : [110, 26];
  const margin = hasAxes ? { left: 8 + 6.2 * Math.max(...labels.map((text) => text.length)), right: 16, top: 8, bottom: 22 } : { left: 1, right: 1, top: 2, bottom: 2 };
  const x = (at) => (margin.left + ((at - from) / (to - from || 1)) * (width - margin.left - margin.right)).toFixed(1);
  const y = (value) => (margin.top + (top > bottom ? (top - value) / (top - bottom) : 0.5) * (height - margin.top - margin.bottom)).toFixed(1);
  const path = (style, points) => shape("path", {
    class: style,
    d: points.map(([at, value], n) => (value == null ? "" : `${points[n - 1]?.[1] == null ? "M" : "L"}${x(at)},${y(value)}h0`)).join(""),
  });
  const everyYears = Math.ceil(((to - from) * years) / 5) || 1;
  const marked = Array.from({ length: to - from + 1 }, (_, at) => from + at).filter((at) => at % Math.round(everyYears / years) === 0);
  return shape(
    "svg", { class: hasAxes ? "sketch large" : "sketch", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "History and forecast" },
    labels.map((text, at) => [
      shape("line", { x1: margin.left, x2: width - margin.right, y1: y(axis.values[at]), y2: y(axis.values[at]) }),
      shape("text", { x: margin.left - 5, y: y(axis.values[at]), dy: ".33em", "text-anchor": "end" }, text),
    ]),
    hasAxes && marked.map((at) => shape("text", { x: x(at), y: height - 5, "text-anchor": "middle" }, name(at).slice(0, 4))),
    path("band", [...high, ...low.toReversed()]),
    path("actual", past),
    path("ahead", forecast),
    held?.[1] != null && shape("circle", { class: "held", cx: x(held[0]), cy: y(held[1]), r: 5 }),
  );
}
