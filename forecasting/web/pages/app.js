"use strict";
// The pages that only the app has, and the choice among them.

const PAGES = {
  add: ["Add data", addPage], held: ["Held rows", heldPage], plans: ["Plans", plansPage],
  settings: ["Settings", settingsPage], history: ["History", historyPage], you: ["You", yourPage],
};
const ACTIONS = {
  "ingest": "Added a file", "withdraw": "Took back", "withdraw --undo": "Put back", "release": "Released", "correct": "Corrected",
  "discard": "Discarded", "hold again": "Held again", "settings": "Changed the settings", "override set": "Overrode", "override propose": "Proposed an override",
  "override clear": "Cleared the override of", "override restore": "Restored", "override approve": "Approved", "override reject": "Rejected",
  "plan save": "Saved the plan", "plan import": "Imported the plan", "plan approve": "Approved the plan", "plan discard": "Deleted the draft",
};

route(async (name, dataset) => {
  const wanted = sessionStorage.getItem("wanted"); // the page at which signing in began
  sessionStorage.removeItem("wanted");
  if (wanted && wanted !== location.href) return location.replace(wanted);
  const [title, page] = Object.hasOwn(PAGES, name) ? PAGES[name] : ["Datasets", datasetsPage], asked = location.hash.split("?")[0];
  await site.enter(dataset, title);
  const parts = await page(dataset);
  if (asked !== location.hash.split("?")[0]) return undefined;
  document.title = dataset ? `${title}: ${dataset}` : title;
  return fill("main", element("h1", {}, title), parts);
});

async function datasetsPage() {
  const [me, datasets] = await Promise.all([site.me, api("datasets")]);
  const card = (own) => {
    const isApprover = own.role === "approver", to = (tab, amount, text) => amount > 0 && element("a", { href: pageOf(tab, own.name) }, text);
    const waiting = [
      mayPlan(own) && to("Held rows", own.quarantined_rows, `${count(own.quarantined_rows, "held value")} to decide`),
      isApprover && to("Plans", own.overrides_to_approve, `${count(own.overrides_to_approve, "override")} to approve`),
      isApprover && to("Plans", own.plans_to_approve, `${count(own.plans_to_approve, "plan")} to approve`),
      to("Forecasts", own.to_look_at, `${count(own.to_look_at, "forecast")} to look at`),
    ].filter(Boolean);
    const state = own.is_late ? "late" : !own.published_at ? "not forecast yet" : own.has_new_data || own.has_new_overrides ? "out of date" : "fresh";
    return element("section", { class: "card panel" },
      element("h2", {}, element("a", { href: pageOf("Forecasts", own.name) }, isolated(own.name)), " ", element("span", { class: state === "fresh" ? "mark" : "flag" }, state)),
      paragraph("soft", own.published_at && `Published ${moment(own.published_at)}. `, `You are ${isApprover ? "an" : "a"} ${own.role}.`),
      own.alerts.map((text) => paragraph("notice", `⚠ ${text}`)),
      list(waiting) || paragraph("", "Nothing waits for you."));
  };
  return [
    me.may_add_datasets && paragraph("", element("a", { href: "#add" }, "Start a new dataset from a file")),
    datasets.length ? element("div", { class: "cards" }, datasets.map(card))
      : paragraph("", me.may_add_datasets ? "There is no dataset yet." : "You have no role in any dataset. Ask whoever runs the service."),
  ];
}

async function historyPage(dataset) {
  const before = Number(chosen().get("before"));
  const [about, rows] = await Promise.all(["about", before ? `history?before=${before}` : "history"].map((part) => site.part(dataset, part)));
  const undo = (row) => (row.undone_by ? element("span", { class: "soft" }, "Undone by ", isolated(row.undone_by))
    : row.can_undo && mayPlan(about) && action(dataset, () => [`history/${row.id}/undo`, {}], button("Undo", "", "")));
  return rows.length ? [table([
    ["Who", "name", (row) => isolated(row.decided_by)], ["When", "short soft", (row) => moment(row.decided_at)],
    ["What, and why", "prose", (row) => [`${ACTIONS[row.action] ?? row.action}: `, isolated(row.subject), row.reason && paragraph("soft", isolated(row.reason))]],
    ["Undo", "", undo],
  ], rows, rows.length), rows.length === 100 && paragraph("", element("a", { href: `${pageOf("History", dataset)}?before=${rows.at(-1).id}` }, "Earlier"))]
    : paragraph("", "Nothing has been decided yet.");
}

async function yourPage() {
  const me = await api("me"), label = input({ required: true, maxlength: 100 });
  const revoke = (token) => form(async (post) => follow(null, await post(`me/tokens/${token.id}`, undefined, "DELETE")), button("Revoke", "", ""));
  return [
    paragraph("", "You are signed in as ", element("b", {}, isolated(me.name)), ", and the record gives that name."),
    form(async (post) => { await post("me/sign-out", {}); location.href = "app.html"; }, button("Sign out", "", "")),
    element("h2", {}, "Tokens for scripts"),
    paragraph("soft", "A token may do all that you may, for 90 days. The routes are described in ", element("a", { href: "api/openapi.json" }, "OpenAPI"), "."),
    me.tokens.length > 0 && table([["Used for", "name", (token) => isolated(token.label)], ["Ends", "prose", (token) => moment(token.expires_at)], ["Revoke", "", revoke]], me.tokens),
    form(async (post) => {
      const { token } = await post("me/tokens", { label: label.value });
      await follow(null, { said: [["Copy it now, since it is not shown again: ", element("code", { class: "secret" }, token)]] });
    }, fields(field("What it is for", label, "wide"), button("Make a token"))),
  ];
}
