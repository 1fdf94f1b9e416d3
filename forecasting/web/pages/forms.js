"use strict";
// Fields, and forms whose action is done once however often a button is pressed.

const input = (attributes = {}) => element("input", { type: "text", dir: "auto", autocomplete: "off", ...attributes });
const field = (title, control, style = "") => element("label", { class: `field ${style}` }, element("span", {}, title), control);
const tick = (title, box) => element("label", { class: "tick" }, box, element("span", {}, title));
const fields = (...parts) => element("div", { class: "fields" }, parts);
const list = (items) => items.length > 0 && element("ul", {}, items.map((item) => element("li", {}, item)));
const button = (text, value = "", style = "main") => element("button", { class: style, value }, text);

const seriesLink = (about, row) => element("span", {}, link(about, { id: row.series_id ?? row.id }, row.area), ": ", isolated(row.variable));

function select(options, value, attributes = {}) {
  return element("select", attributes, options.map(([own, text]) => element("option", { value: own, selected: String(own) === String(value) }, text ?? own)));
}

// `send` gets a function that posts, and the value of the button that was pressed.
function form(send, ...parts) {
  const problem = element("p", { class: "notice", role: "alert" });
  const whole = element("form", { onsubmit }, parts, problem);
  async function onsubmit(event) {
    event.preventDefault();
    if (whole.ariaBusy === "true") return;
    [whole.ariaBusy, problem.textContent] = ["true", ""];
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    try {
      await send((path, body, method) => api(path, { body, method, key }), event.submitter?.value);
    } catch (error) {
      const again = error.status === 409 && [" ", element("button", { type: "button", class: "plain", onclick: redraw }, "Show it as it is now")];
      problem.append(...present([error.message, again, error.wayOut]));
      problem.scrollIntoView({ block: "nearest" });
    }
    whole.ariaBusy = "false";
  }
  return whole;
}

// A form whose action is a step on a dataset. `request` gives its path, its body and any method.
const action = (dataset, request, ...parts) => form(async (post, pressed) => {
  const [path, ...rest] = await request(pressed);
  await follow(dataset, await post(at(dataset, path), ...rest));
}, parts);

// A comma is taken only between thousands, so that 1,5 does not become 15, unless the dataset's files have decimal commas.
// The pages show points even then, so a number that could be read either way is refused.
function typedNumber(text, { has_decimal_commas: hasCommas }) {
  let plain = westernDigits(text).replace(/\s/g, "").replace("−", "-");
  if (hasCommas && /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/.test(plain)) throw new Error(`"${text}" can be read in two ways. Write it as ${plain.replace(/[.,]/, "")} or ${plain}0.`);
  if (hasCommas && /^[-+]?(\d*,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)$/.test(plain)) plain = plain.replaceAll(".", "").replace(",", ".");
  plain = plain.replace("٫", ".").replaceAll("٬", ",");
  if (!/^[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d+)?(e[-+]?\d+)?$/i.test(plain)) throw new Error(`"${text}" is not a number. Write it as 1250 or 12.5.`);
  return Number(plain.replaceAll(",", ""));
}

const sendFile = async (dataset, file) => (await api(at(dataset, `uploads?name=${encodeURIComponent(file.name)}`), { body: file })).upload;

function proposalsSection(about, proposals) {
  const { label } = calendar(about), reason = input();
  const boxes = new Map(proposals.map((row) => [row, input({ type: "checkbox", checked: proposals.length === 1, "aria-label": `Proposal ${row.proposal_id}` })]));
  const listed = table([
    ["Series", "name", (row) => [element("span", { class: "tick" }, mayPlan(about) && boxes.get(row), seriesLink(about, row))]],
    ["Period", "short", (row) => label(row.period)],
    ["Proposed", "number", (row) => (row.value == null ? "no override" : element("b", {}, number(row.value)))],
    ["Replaces", "number", (row) => row.replaces != null && [number(row.replaces), " of ", isolated(row.replaces_author)]],
    ["By whom, and why", "prose", (row) => [isolated(row.author), row.reason && [": ", isolated(row.reason)]]],
  ], proposals, proposals.length);
  const request = (pressed) => {
    const ids = proposals.filter((row) => boxes.get(row).checked).map((row) => row.proposal_id);
    if (!ids.length) throw new Error("Tick the proposals first.");
    return [`proposals/${pressed}`, { ids, reason: reason.value.trim() || null }];
  };
  const isApprover = about.role === "approver";
  return proposals.length > 0 && element("section", { id: "proposals" }, element("h2", {}, "Overrides that wait for a second person"),
    mayPlan(about) ? action(about.dataset, request, listed, proposals.length > 1 && tickAll([...boxes.values()]), fields(
      field("Comment", reason, "wide"), isApprover && button("Approve", "approve"), button(isApprover ? "Reject" : "Take back", "reject", ""),
    )) : listed);
}

const tickAll = (boxes) => tick("Tick all", input({ type: "checkbox", onchange: (event) => boxes.forEach((box) => { box.checked = event.target.checked; }) }));
