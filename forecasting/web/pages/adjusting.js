"use strict";
// Under a series' chart: the override grid, marks in its history, and scenarios.

const PAUSE_IN_TYPING = 350;

site.adjusting = (about, series, page, charts) => {
  const time = calendar(about), here = (path) => `series/${series.id}/${path}`;
  const open = page.forecasts.filter((row) => page.open_periods.includes(row.period));
  const own = { about, series, page, time, here, open, charts };
  const section = element("div", { id: "adjusting" },
    mayPlan(about) && open.length > 0 && open[0].model !== "derived" && overrideGrid(own),
    proposalsSection(about, page.proposals),
    mayPlan(about) && open.length > 0 && scenarioForm(own),
    mayPlan(about) && about.may_edit_settings && page.history.length > 0 && markForm(own));
  section.addEventListener("focusin", () => mayPlan(about) && api(at(about.dataset, "previews"), { body: {} }).catch(() => null), { once: true });
  return section;
};

// Shows what a request would do, once its fields have been left alone for a moment.
function previewing({ about, time, here, charts }, path, request) {
  const place = element("div", { class: "preview", "aria-live": "polite" });
  let timer, turn = 0;
  const update = changing(place, async () => {
    const mine = ++turn;
    await charts.tried([]);
    const body = request();
    if (!body) return null;
    const found = await api(at(about.dataset, here(path)), { body }), moved = found.own.filter((row) => row.new !== row.old);
    if (mine === turn) await charts.tried(moved.length ? found.own : []);
    const figure = (key) => (row) => number(row[key], decimalsFor([row.old, row.new]));
    const rows = [...moved.slice(0, 3), ...found.followers];
    return [
      found.doubts?.map((doubt) => paragraph("notice", `⚠ ${doubt}`)),
      paragraph("", `${count(moved.length, "figure")} of this series would change, and ${count(found.moved, "other series", "other series")} would follow.`),
      rows.length > 0 && table([
        ["Series", "name", (row) => seriesLink(about, row)],
        ["Period", "short", (row) => time.label(row.period)], ["Now", "number", figure("old")], ["Then", "number", figure("new")],
      ], rows, 8),
    ];
  });
  return { place, oninput: () => { clearTimeout(timer); timer = setTimeout(update, PAUSE_IN_TYPING); } };
}

function overrideGrid(own) {
  const { about, series, page, time, here, open } = own;
  const figures = () => cells.filter(({ box }) => box.value.trim() !== box.defaultValue).map(({ box, row }) => {
    const text = box.value.trim(), isPercent = /[%٪]$/.test(text);
    const figure = text && (isPercent ? { percent: typedNumber(text.slice(0, -1), about) } : { value: typedNumber(text, about) });
    return { period: time.label(row.period), seen: page.stamps[row.period] ?? "", ...figure };
  });
  const { place, oninput } = previewing(own, "overrides/preview", () => figures().length && { figures: figures() });
  const cells = open.map((row) => ({ row, box: input({
    dir: "ltr", oninput, placeholder: amount(row.statistical, unitOf(series)),
    value: String(page.overrides.find((each) => each.stands && each.period === row.period)?.value ?? ""),
  }) }));
  const all = input({ dir: "ltr", oninput: () => { cells.forEach(({ box }) => { box.value = all.value || box.defaultValue; }); oninput(); } });
  const reason = input({ required: true });
  const request = () => {
    if (!figures().length) throw new Error("No figure has been changed.");
    return [here("overrides"), { figures: figures(), reason: reason.value }];
  };
  return element("section", { id: "override", class: "panel" },
    element("h2", {}, "Override"),
    paragraph("soft", "Type a figure, or a change such as 5% or -5%. A percent applies to the forecast without any overrides, ",
      "also those of a total's parts. Emptying a box clears its override."),
    action(about.dataset, request,
      element("div", { class: "periods" }, cells.map(({ row, box }) => field(time.label(row.period), box)), cells.length > 1 && field("Every period", all)),
      place, fields(field("Reason", reason, "wide"), button(about.approval ? "Propose" : "Save and publish"))));
}

function scenarioForm(own) {
  const { about, series, time, here, open } = own, periods = open.map((row) => [time.label(row.period)]);
  const change = () => size.value.trim() && {
    ...(kind.value === "times" ? { times: Number((1 + typedNumber(size.value.replace(/[%٪]$/, ""), about) / 100).toPrecision(12)) } : { [kind.value]: typedNumber(size.value, about) }),
    from: from.value, ...(until.value && { until: until.value }), areas: where.value ? [series.area] : [],
  };
  const { place, oninput } = previewing(own, "scenarios/preview", change);
  const kind = select([["times", "By a percentage"], ["plus", "By an amount"], ["value", "To a value"]], "times", { oninput });
  const size = input({ dir: "ltr", required: true, size: 8, oninput }), name = input({ required: true, maxlength: 100 });
  const from = select(periods, "", { oninput }), until = select([["", "The end"], ...periods], "", { oninput });
  const where = select([["here", "This area"], ["", "Every area"]], "here", { oninput });
  return element("details", { id: "scenario" }, element("summary", {}, "Try a scenario"),
    paragraph("soft", "It is drawn beside the forecast, and does not change it."),
    action(about.dataset, () => [here("scenarios"), { name: name.value, change: change() }],
      fields(field("Change it", kind), field("Size", size), field("From", from), field("Until", until), field("Where", where)), place,
      about.may_edit_settings && fields(field("Name of the scenario", name, "wide"), button("Keep the scenario"))));
}

function markForm({ about, page, time, here }) {
  const periods = page.history.map(([period]) => [time.label(period)]).reverse();
  const kinds = [["outlier", "An outlier: one odd value"], ["shock", "A shock: it passes"], ["level_shift", "A lasting step"]];
  const kind = select(kinds, "", { onchange: () => { until.disabled = kind.value !== "shock"; } });
  const period = select(periods), until = select([["", "Not known"], ...periods], "", { disabled: true }), reason = input({ required: true });
  const scope = select([["series", "This series"], ["variable", "This variable, in every area"], ["area", "Every variable of this area"], ["all", "Every series"]]);
  const request = () => [here("marks"), { kind: kind.value, period: period.value, until: (!until.disabled && until.value) || null, scope: scope.value, reason: reason.value }];
  return element("details", { id: "mark" }, element("summary", {}, "Mark a shock or an outlier"),
    paragraph("soft", "What is marked is kept out of the trend and the season. A total follows its parts, so mark those."),
    action(about.dataset, request, fields(field("What it was", kind), field("When", period), field("Its last period", until), field("It concerns", scope)),
      fields(field("What happened", reason, "wide"), button("Mark and forecast anew"))));
}
