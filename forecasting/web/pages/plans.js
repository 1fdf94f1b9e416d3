"use strict";
// Plans: saving, approving, comparing, and the pack.

const COMPARED = 12;

async function plansPage(dataset) {
  const [about, { plans, scenarios }, proposals] = await Promise.all(["about", "plans", "proposals"].map((part) => site.part(dataset, part)));
  return [
    outdated(about),
    proposalsSection(about, proposals),
    mayPlan(about) && about.published_at && savingForms(about, scenarios),
    plans.length ? plans.toReversed().map((plan) => planPanel(about, plan)) : paragraph("", "There is no plan yet."),
    plans.length > 0 && comparison(about, plans),
  ];
}

function savingForms({ dataset }, scenarios) {
  const [name, budget] = [0, 1].map(() => input({ required: true, maxlength: 100 })), variable = input();
  const scenario = select([["", "The published forecasts"], ...scenarios.map((own) => [own])]), file = element("input", { type: "file", required: true });
  const imported = async () => ["plans/import", {
    name: budget.value, upload: await sendFile(dataset, file.files[0]), read: variable.value.trim() ? [`variable=${variable.value}`] : [],
  }];
  return [
    element("h2", {}, "Save a plan"),
    paragraph("soft", "A plan keeps today's figures under a name. Nothing later changes it."),
    action(dataset, () => ["plans", { name: name.value, scenario: scenario.value || null }],
      fields(field("Name of the plan", name, "wide"), scenarios.length > 0 && field("Made from", scenario), button("Save as a draft"))),
    element("details", {}, element("summary", {}, "Or import a budget or a target"), action(dataset, imported,
      fields(field("Name of the budget", budget), field("Its file", file), field("Its variable, if the file names none", variable), button("Import as a draft")))),
  ];
}

function planPanel(about, plan) {
  const comment = input(), isDraft = plan.status === "draft";
  const pack = (kind, text) => element("a", { href: `api/${at(about.dataset, "plans/pack")}?${new URLSearchParams({ name: plan.plan, kind })}`, download: "" }, text);
  const by = (what, who, when, why) => paragraph("soft", `${what} by `, isolated(who), ` on ${moment(when)}`, why ? [": ", isolated(why)] : ".");
  return element("section", { class: "panel plan" },
    element("h2", {}, isolated(plan.plan), " ", element("span", { class: isDraft ? "flag" : "mark" }, plan.status)),
    by(plan.file ? "Imported" : "Saved", plan.saved_by, plan.saved_at, plan.reason),
    plan.scenario && paragraph("soft", "It is of the scenario ", isolated(plan.scenario), "."),
    !isDraft && by("Approved", plan.approved_by, plan.approved_at, plan.approval_reason),
    paragraph("", "Download the pack: ", pack("pdf", "PDF"), ", ", pack("docx", "Word"), " or ", pack("xlsx", "workbook"), "."),
    isDraft && mayPlan(about) && action(about.dataset, (pressed) => [`plans/${pressed}`, { name: plan.plan, reason: comment.value.trim() || null }],
      fields(field("Comment", comment, "wide"), about.role === "approver" && button("Approve the plan", "approve"), button("Delete the draft", "discard", ""))));
}

function comparison(about, plans) {
  const time = calendar(about), [variance, causes] = [element("div"), element("div", { "aria-live": "polite" })];
  const names = plans.toReversed().map((own) => [own.plan]), overview = site.part(about.dataset, "overview");
  const query = async () => {
    const found = matching((await overview).series, search.value).toSorted((a, b) => b.is_total - a.is_total || a.depth - b.depth);
    if (!found.length) throw new Error("No series matches.");
    return [found.slice(0, COMPARED), `name=${encodeURIComponent(plan.value)}&${ofSeries(found.slice(0, COMPARED).map((own) => own.id))}`];
  };
  const update = changing(variance, async () => {
    causes.replaceChildren();
    const [series, asked] = await query(), all = await api(at(about.dataset, `plans/variance?${asked}`));
    const isByYear = all.some((row) => row.span === "year"), wanted = all.filter((row) => (row.span === "year") === isByYear);
    const rows = series.flatMap((own) => wanted.filter((row) => row.series_id === own.id));
    const figure = (key) => (row) => number(row[key], decimalsFor([row.planned]));
    const when = ({ period }) => (isByYear ? time.yearName(time.fiscalYear(time.ordinal(period))) : time.label(period));
    return rows.length ? table([
      ["Series", "name", (row) => seriesLink(about, row)], [isByYear ? "Year" : "Period", "number", when],
      ["Planned", "number", figure("planned")], ["Actual so far", "number", figure("actual")], ["Outlook", "number", figure("outlook")],
      ["Difference", "number", figure("variance")], ["Chance of ending above", "number", (row) => row.chance_above != null && row.actual !== row.outlook && chance(row.chance_above)],
    ], rows, 20) : paragraph("", "The plan has none of those series. Search for one that it has.");
  });
  const explain = changing(causes, async () => {
    const found = await api(at(about.dataset, `plans/causes?${(await query())[1]}${to.value && `&to=${encodeURIComponent(to.value)}`}`));
    return found.length ? found.map(({ name, years, rows, parts }) => {
      const decimals = decimalsFor(rows[0].slice(1)), last = rows.at(-1);
      const cell = (n) => (row) => ([rows[0], last].includes(row) ? element("b", {}, number(row[n], decimals)) : number(row[n], decimals, "+"));
      const listed = (title, own) => table([[title, "name", (row) => isolated(row[0])], ...years.map((year, n) => [year, "number", cell(n + 1)])], own);
      return [element("h3", {}, isolated(name[0]), ": ", isolated(name[1])), listed("Cause", rows), parts.length > 0 && listed("Parts that moved most", parts)];
    }) : paragraph("", "None of these series has moved.");
  });
  const plan = choice("plan", "Plan", names, update), to = select([["", "The published forecasts"], ...names]);
  const search = input({ type: "search", value: chosen().get("search"), oninput: () => { remember("search", search.value); update(); } });
  update();
  return element("section", { id: "comparison" }, element("h2", {}, "The outlook against a plan"),
    fields(field("Plan", plan), field("Search for series. Totals come first", search, "wide")), variance,
    element("h2", {}, "Why it moved"), form(explain, fields(field("From that plan to", to), button("Explain"))), causes);
}
