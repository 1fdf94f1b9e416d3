"use strict";
// Plotly reads markup in its labels, so text from a delivery or a setting must go through `legendText`.
// Time is a number of years. Every trace differs in dash or symbol, not only in colour.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const [INK, BLUE, ORANGE, GREY] = ["ink", "blue", "warn", "soft"].map(colour);
const SCENARIO_COLOURS = ["#1a9273", "#a565b5", "#a88408", "#d2483f"], SCENARIO_SYMBOLS = ["square", "triangle-up", "cross", "star", "triangle-down"];
const pending = [];
const legendText = (text) => text.replace(/^(.{29}).{2,}/su, "$1…").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function figure(title, traces, layout = {}, style = "") {
  const plot = element("div", { class: `chart ${style}`, role: "img", "aria-label": title });
  const axis = { gridcolor: colour("grid"), zeroline: false, automargin: true, fixedrange: true };
  pending.push(() => Plotly.newPlot(plot, present(traces), {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    paper_bgcolor: colour("paper"),
    plot_bgcolor: colour("paper"),
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, separatethousands: true, exponentformat: "B", minexponent: 6, ...layout.yaxis },
  }, { responsive: true, displayModeBar: false }));
  return element("figure", {}, !style && element("figcaption", {}, title), plot);
}

// Plotly needs its element in the page, to measure it.
const drawFigures = () => Promise.all(pending.splice(0).map((draw) => draw()));

// Paper is narrower than the screen, and the browser does not tell the charts.
addEventListener("beforeprint", () => document.querySelectorAll(".js-plotly-plot").forEach(
  (plot) => Plotly.relayout(plot, plot.classList.contains("tall") ? { width: 680, height: 300 } : { width: 330 }),
));
addEventListener("afterprint", () => document.querySelectorAll(".js-plotly-plot").forEach(
  (plot) => Plotly.relayout(plot, { width: null, height: null, autosize: true }),
));

function timeCharts(time) {
  const trace = (name, points, style) => points.length > 0 && {
    name,
    x: points.map(([period]) => time.year(period)),
    y: points.map(([, value]) => value),
    text: points.map(([period, value]) => `${time.label(period)}: ${number(value)}`),
    hoverinfo: "text+name",
    mode: "lines",
    ...style,
  };
  const marks = (name, points, symbol) => trace(name, points, {
    mode: "markers", marker: { symbol, size: 12, color: ORANGE, line: { width: 2, color: ORANGE } },
  });
  const of = (rows, key) => rows.map((row) => [row.period, row[key]]);

  function layout(traces, more = {}) {
    const years = present(traces).flatMap((each) => each.x);
    const reach = Math.max(...years) - Math.min(...years);
    return { ...more, xaxis: { tickformat: "d", ...(reach < 8 && { dtick: 1 }) } };
  }

  // A point with no value between two others breaks the line at a gap.
  function actuals(history) {
    const points = history.flatMap((point, at) => (
      at && time.ordinal(point[0]) - time.ordinal(history[at - 1][0]) > 1 ? [[point[0], null], point] : [point]));
    const size = history.length > 80 ? 2 : 5;
    return trace("Actual", points, { mode: "lines+markers", line: { color: INK, width: 2 }, marker: { size } });
  }

  function forecast(page) {
    const from = page.history.filter(([period]) => period < page.forecasts[0]?.period).slice(-1);
    const ahead = (key) => (page.forecasts.length ? [...from, ...of(page.forecasts, key)] : []);
    const band = (level, opacity, dash) => trace(`${level}% band`, [...ahead(`upper_${level}`), ...ahead(`lower_${level}`).reverse()], {
      fill: "toself", fillcolor: `rgba(60,125,195,${opacity})`, hoveron: "points", legendrank: 1000 + level,
      line: { width: 0.8, dash, color: "rgba(60,125,195,.6)" },
    });
    const observed = new Map(page.history);
    const anomalies = (kind) => page.anomalies.filter((row) => row.kind === kind).map((row) => [row.period, observed.get(row.period)]);
    const shocks = page.anomalies.filter((row) => row.kind === "shock");
    const scenarios = [...new Set(page.scenarios.map((row) => row.scenario))].map((name) => page.scenarios.filter((row) => row.scenario === name));
    const half = time.years / 2;
    const shapes = shocks.map((row, at) => ({
      type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: time.year(row.period) - half, x1: time.year(row.until) + half,
      fillcolor: "rgba(180,83,0,.12)", line: { width: 0 }, name: "Shock", showlegend: !at,
    }));
    const traces = [
      band(95, 0.13, "dot"),
      band(80, 0.22, "solid"),
      actuals(page.history),
      trace("Forecast", ahead("forecast"), { line: { color: BLUE, width: 2.5, dash: "dash" } }),
      // They are numbered as in the table of forecasts.
      ...scenarios.map((rows, at) => trace(
        `${at + 1}: ${legendText(rows[0].scenario)}`, [...from, ...of(rows, "forecast")], {
          mode: "lines+markers", line: { color: SCENARIO_COLOURS[at % SCENARIO_COLOURS.length], width: 1.6, dash: "dot" },
          marker: { size: rows.length > 24 ? 4 : 7, symbol: SCENARIO_SYMBOLS[at % SCENARIO_SYMBOLS.length] },
        })),
      trace("Threshold", of(page.risks.filter((row) => row.span === "period"), "threshold"), { line: { color: ORANGE, width: 1.6, dash: "longdash" } }),
      marks("Outlier", anomalies("outlier"), "x-open"),
      marks("Level shift", anomalies("level_shift"), "triangle-up-open"),
      marks("Odd last value", anomalies("unconfirmed"), "square-open"),
      marks("Gap, estimated", of(page.components.filter((row) => row.is_estimate), "value"), "circle-open"),
      marks("Override", of(page.forecasts.filter((row) => row.override != null), "override"), "diamond"),
    ];
    return figure("History and forecast", traces, layout(traces, { showlegend: true, shapes }), "tall");
  }

  function earlier(page) {
    const last = page.history.at(-1)[0], observed = new Map(page.history);
    const paths = page.earlier.map(({ origin, forecasts }, at) => trace(
      "Earlier forecasts",
      [[origin, observed.get(origin)], ...forecasts.filter(([period]) => period <= last)],
      { line: { color: BLUE, width: 1.3, dash: "dot" }, legendgroup: "earlier", showlegend: !at },
    ));
    const since = time.ordinal(page.earlier[0].origin) - 2 * page.earlier.length - 4;
    const traces = [actuals(page.history.filter(([period]) => time.ordinal(period) >= since)), ...paths];
    return figure("Earlier forecasts against what happened", traces, layout(traces, { showlegend: true }), "tall");
  }

  function line(title, rows, key, style) {
    const traces = [trace(title, of(rows, key), { line: { color: BLUE, width: 1.6 }, ...style })];
    return rows.some((row) => row[key] != null) && figure(title, traces, layout(traces));
  }

  // On the main chart, in place of the last such line. With no rows it is taken off.
  function tried(rows) {
    const plot = document.querySelector(".chart.tall"), style = { mode: "lines+markers", line: { color: ORANGE, width: 2 } };
    const others = plot.data.filter((each) => each.name !== "Preview");
    return Plotly.react(plot, present([others, trace("Preview", of(rows, "new"), style)]), plot.layout);
  }

  return { forecast, earlier, line, tried };
}

// Each bar's standard error is its height over its t statistic.
function correlogram(title, rows, key) {
  const known = rows.filter((row) => row[key] != null);
  const lags = known.map((row) => row.lag);
  const limit = (sign) => ({
    x: lags, y: known.map((row) => (row[`${key}_t`] ? (sign * 1.96 * row[key]) / row[`${key}_t`] : null)),
    mode: "lines", connectgaps: true, hoverinfo: "skip", line: { color: GREY, width: 1, dash: "dash" },
  });
  const bars = { type: "bar", x: lags, y: known.map((row) => row[key]), width: 0.35, marker: { color: BLUE }, hoverinfo: "x+y" };
  return known.length > 0 && figure(title, [bars, limit(1), limit(-1)], {
    xaxis: { title: { text: "Lag" }, dtick: Math.ceil(lags.length / 8), showgrid: false },
    yaxis: { range: [-1, 1], zeroline: true },
  });
}

function normalPlot(residuals) {
  const sorted = residuals.map((row) => row.standardised).filter((value) => value != null).sort((a, b) => a - b);
  // Blom's positions, through Tukey's lambda approximation of the normal quantile.
  const expected = sorted.map((_, at) => (at + 0.625) / (sorted.length + 0.25)).map((p) => 4.91 * (p ** 0.14 - (1 - p) ** 0.14));
  const ends = [expected[0], expected.at(-1)];
  return sorted.length > 2 && figure("Normal probability plot", [
    { x: ends, y: ends, mode: "lines", line: { color: GREY, width: 1, dash: "dash" }, hoverinfo: "skip" },
    { x: expected, y: sorted, mode: "markers", marker: { color: BLUE }, hoverinfo: "y" },
  ], { xaxis: { title: { text: "Expected if normal" } }, yaxis: { title: { text: "Standardised residual" } } });
}
