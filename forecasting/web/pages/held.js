"use strict";
// Held rows, each on a chart of its series.

async function heldPage(dataset) {
  const [about, rows] = await Promise.all(["about", "held"].map((part) => site.part(dataset, part)));
  if (!rows.length) return [outdated(about), paragraph("", "Nothing is held.")];
  const series = new Map(rows.filter((row) => row.series_id).map((row) => [row.series_id, { id: row.series_id }]));
  await withFigures(about, [...series.values()]);
  const time = calendar(about), reason = input({ required: true }), rescale = input({ type: "checkbox" });
  const cards = rows.map((row) => {
    const box = input({ type: "checkbox", checked: rows.length === 1 }), own = series.get(row.series_id);
    const right = input({ dir: "ltr", oninput: () => { box.checked = true; } });
    const title = [isolated(row.area), ": ", isolated(row.variable), row.period && `, ${time.label(row.period)}`];
    const node = element("div", { class: "card panel" },
      element("b", {}, mayPlan(about) ? tick(title, box) : title),
      own && row.period && sketch(about, own, true, [time.ordinal(row.period), Number.isFinite(row.value) ? row.value : null]),
      paragraph("", "Delivered as ", element("b", {}, row.value == null ? isolated(row.value_text) : row.value.toLocaleString("en", { maximumFractionDigits: 10 })), ". ", row.reason),
      paragraph("soft", isolated(row.file), `, line ${row.line}. `, own && link(about, own, "See its series")),
      mayPlan(about) && !["area", "variable", "period"].includes(row.fault) && field("Correct it to", right));
    return { row, box, right, node };
  });
  const request = (pressed) => {
    const ticked = cards.filter(({ box }) => box.checked), typed = ticked.filter(({ right }) => pressed === "release" && right.value.trim());
    if (!ticked.length) throw new Error("Tick the rows first.");
    const values = Object.fromEntries(typed.map(({ row, right }) => [row.id, typedNumber(right.value, about)]));
    return ["held", { action: pressed, ids: ticked.map(({ row }) => row.id), reason: reason.value, values, rescale: rescale.checked }];
  };
  const all = element("div", { class: "cards" }, cards.map(({ node }) => node)), more = about.quarantined_rows - rows.length;
  return [
    paragraph("soft", `${count(about.quarantined_rows, "value")} failed a check, and the forecasts go on without. The dot is the held value.`,
      more > 0 && ` The other ${number(more)} follow once these are decided.`),
    [...new Set(rows.map((row) => row.rejected_file))].map((file) => file && paragraph("notice", isolated(file), " was rejected as a whole. ",
      "If you release or correct the last of its held values, the rest of the file is stored too. If you discard the last, the rest stays out.")),
    mayPlan(about) ? action(dataset, request, rows.length > 1 && tickAll(cards.map(({ box }) => box)), all, element("div", { class: "bar" },
      rows.some((row) => row.check_name === "rebase") && tick("The base has changed: scale the earlier values to it", rescale),
      fields(field("Reason", reason, "wide"), button("Release or correct", "release"), button("Discard", "discard", "")))) : all,
  ];
}
