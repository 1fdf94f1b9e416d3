"use strict";
// Add data: a file's cells beside what is understood of them, until that is confirmed.

const ROLES = [["", "Not part of a name"], ["period", "Period"], ["area", "Area"], ["variable", "Variable"], ["value", "Values"], ["flag", "Flags"], ["ignore", "Leave out"]];
const CONTROLS = { sheet: "Sheet", header_row: "Line of the header", decimal: "Decimal mark", variable: "Name for its values" };

async function addPage(existing) {
  const [me, about] = await Promise.all([site.me, existing && site.part(existing, "about")]);
  if (about ? !mayPlan(about) : !me.may_add_datasets) return paragraph("", "Adding data needs the role planner.");
  const name = input({ maxlength: 60, oninput: () => { name.dataset.isTyped = true; }, onchange: () => file && take(file) });
  const place = element("div", { id: "reading", "aria-live": "polite" });
  let file;
  const send = changing(place, async () => {
    const dataset = existing || name.value.trim();
    if (!/^[\p{L}\p{N}][\p{L}\p{N}_-]*$/u.test(dataset)) throw new Error("A dataset's name may have letters, digits, _ and -, and no spaces.");
    const [upload, known] = await Promise.all([sendFile(dataset, file), api("datasets")]);
    const own = known.find((each) => each.name === dataset), now = own ? await site.part(dataset, "settings") : NO_SETTINGS;
    return [!existing && own && paragraph("notice", "There is a dataset of that name already, and the file will be added to it."),
      await reviewing(dataset, upload, now, own?.role ?? me.role, me.may_edit_settings && !own?.published_at)];
  });
  function take(own) {
    if (!own) return;
    file = own;
    if (!name.dataset.isTyped) name.value = file.name.replace(/\.[^.]*$/, "").toLowerCase().replace(/[^\p{L}\p{N}-]+/gu, "_").replace(/^[_-]+|_+$/g, "").slice(0, 60) || "data";
    place.replaceChildren(paragraph("soft", "Reading ", isolated(file.name), "…"));
    send();
  }
  const ondrop = (event) => { event.preventDefault(); take(event.dataTransfer.files[0]); };
  return [
    element("label", { class: "drop", ondrop, ondragover: (event) => event.preventDefault() }, "Drop a CSV file or a workbook here, or choose one.",
      element("input", { type: "file", onchange: (event) => take(event.target.files[0]) })),
    !existing && fields(field("Name of the dataset", name)), place,
  ];
}

async function reviewing(dataset, upload, now, role, asksSettings) {
  const place = element("div"), here = (path) => at(dataset, `uploads/${upload}/${path}`);
  let read = [], found, changes = () => ({}), settings = now;
  // Each option takes the place of those with its key.
  const choose = async (keys, pairs) => {
    const focused = document.activeElement.dataset.control;
    [read, settings] = [[...read.filter((pair) => !keys.includes(pair.split("=")[0])), ...pairs], { ...now, ...changes() }];
    await update();
    [...place.querySelectorAll("[data-control]")].find((own) => own.dataset.control === focused)?.focus();
  };
  const update = changing(place, async () => {
    found = await api(here("reading"), { body: { read } }).catch((error) => ({ ...found, summary: null, offers: [], problem: error.message }));
    const [changed, parts] = asksSettings && found.summary ? basics(settings, found.frequency, found.series, role) : [() => ({})];
    changes = () => Object.fromEntries(Object.entries({ ...settings, ...changed() }).filter(([key, value]) => key in NO_SETTINGS && value !== now[key]));
    return [
      element("div", { class: "beside" }, cellsOf(found), understanding(found, choose)),
      readingChoices(found, read, choose),
      found.summary && form(async (post) => {
        const done = await post(here("load"), { read, settings: changes() });
        const ended = await watch(dataset, [], done.work);
        if (ended?.status !== "done") return;
        sessionStorage.setItem("said", JSON.stringify([dataset, ended.said]));
        location.href = pageOf("Forecasts", dataset);
      }, parts && [element("h2", {}, "What to forecast"), parts], fields(button("Confirm and forecast"))),
    ];
  });
  await update();
  return place;
}

function cellsOf({ cells = [], first_column: left, sheet }) {
  const letter = (n) => (n < 26 ? "" : letter(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));
  const columns = span(1, (cells[0]?.length ?? 0) - 1).map((n) => [letter(left + n - 1), "", (row) => isolated(row[n])]);
  return cells.length > 0 && element("section", { class: "cells" }, element("h2", {}, "Its first cells", sheet && [", on ", isolated(sheet)]),
    table([["Line", "soft", (row) => row[0]], ...columns], cells));
}

// A note names an option as the command line takes it. Here it names the control that sets it.
const byControls = (note) => note.replace(/--read (?:'([^']*)'|([^\s)]*[^\s).,;]))/g, (_, quoted, bare) => {
  const pair = quoted ?? bare, [key] = pair.split("="), role = ROLES.find(([own]) => key === `${own}_columns`);
  return role ? `"${role[1]}" under "What each column is"` : CONTROLS[key] ? `"${CONTROLS[key]}" below` : `${pair} under "All options"`;
});

function understanding(found, choose) {
  const offer = (own) => [own.gives, " ", element("button", {
    type: "button", class: "plain", onclick: () => choose(own.read.map((pair) => pair.split("=")[0]), own.read),
  }, `Read it so (${own.read.join(", ")})`)];
  const { label } = calendar(found), plain = (text) => text.replaceAll("--read ", "");
  return element("section", { id: "understood" }, element("h2", {}, "What was understood"),
    !found.summary ? [paragraph("notice refusal", plain(found.problem)), list(found.offers.map(offer))] : [
      list(found.summary),
      table([["Line", "soft", (row) => row.line], ["Area", "", (row) => isolated(row.area)], ["Variable", "", (row) => isolated(row.variable)],
        ["Period", "short", (row) => label(row.period)], ["Value", "number", (row) => row.value.toLocaleString("en", { maximumFractionDigits: 10 })]], found.values, 6),
      found.faulty > 0 && [paragraph("notice", `${count(found.faulty, "value")} will be held for someone to look at.`),
        list(found.faults.map((row) => [`Line ${row.line}: ${row.fault} `, isolated(row.value_text ?? "")]))],
      found.notes.map((note) => paragraph("soft", byControls(note))),
    ]);
}

function readingChoices({ columns = [], sheets = [], sheet }, read, choose) {
  const given = (key) => read.find((pair) => pair.startsWith(`${key}=`))?.slice(key.length + 1) ?? "";
  const option = (key) => ({ "data-control": key, onchange: ({ target }) => choose([key], target.value ? [`${key}=${target.value}`] : []) });
  const setRole = (column, role) => {
    // Areas and variables are settled together, or the reader would guess one of them again.
    const touched = [column.role, role].flatMap((own) => (["area", "variable"].includes(own) ? ["area", "variable"] : own || []));
    column.role = role;
    choose(touched.map((own) => `${own}_columns`), columns.filter((own) => touched.includes(own.role)).map((own) => `${own.role}_columns=${own.name}`));
  };
  const typed = element("textarea", { rows: 4, "data-control": "typed", onchange: () => (
    choose(read.map((pair) => pair.split("=")[0]), typed.value.split("\n").map((line) => line.trim()).filter(Boolean))) }, read.join("\n"));
  return element("section", { id: "columns" }, element("h2", {}, "What each column is"),
    fields(columns.map((own) => field(isolated(own.name), select(ROLES, own.role, { "data-control": `column ${own.name}`, onchange: ({ target }) => setRole(own, target.value) })))),
    fields(
      sheets.length > 1 && field(CONTROLS.sheet, select(sheets.map((own) => [own]), sheet, option("sheet"))),
      field(CONTROLS.header_row, input({ type: "number", min: 0, value: given("header_row"), ...option("header_row") })),
      field(CONTROLS.decimal, select([["", "As it seems"], ["point", "Point: 1,250.5"], ["comma", "Comma: 1.250,5"]], given("decimal"), option("decimal"))),
      field(CONTROLS.variable, input({ value: given("variable"), ...option("variable") })),
    ),
    element("details", { open: read.length > 0 }, element("summary", {}, "All options"), field("One to a line, as KEY=VALUE", typed, "wide")));
}
