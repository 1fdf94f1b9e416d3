"use strict";
// The web app's `site`: live data for the report's pages, its header, and the news of runs.

const TABS = { "Add data": "add", "Held rows": "held", "Plans": "plans", "Settings": "settings", "History": "history" };
const WATCH_EVERY = 700, IDS_AT_ONCE = 400;
const pageOf = (tab, dataset) => (TABS[tab] ? `app.html#${TABS[tab]}/` : "index.html#") + encodeURIComponent(dataset);
const at = (dataset, path) => `datasets/${encodeURIComponent(dataset)}/${path}`;
const ofSeries = (ids) => ids.map((id) => `series=${id}`).join("&");
const mayPlan = (about) => about.role !== "viewer";

async function api(path, { body, method = body === undefined ? "GET" : "POST", key } = {}) {
  const isFile = body instanceof Blob;
  const headers = { ...(key && { "Idempotency-Key": key }), ...(body && !isFile && { "Content-Type": "application/json" }) };
  const answer = await fetch(`api/${path}`, { method, headers, body: isFile ? body : JSON.stringify(body) })
    .catch(() => { throw new Error("The app does not answer. Try again in a moment."); });
  const content = await answer.json().catch(() => ({ detail: "The app has met a fault. Its log has the cause." }));
  if (answer.ok) return content;
  const onclick = () => sessionStorage.setItem("wanted", location.href);
  const wayOut = content.detail === "Sign in." && paragraph("", element("a", { href: "sign-in", onclick }, "Sign in"));
  throw Object.assign(new Error(wayOut ? "You are not signed in." : content.detail), { status: answer.status, wayOut });
}

const news = element("div", { id: "news", role: "status" });
let watched = null, isTyping = false;
addEventListener("input", (event) => { isTyping ||= Boolean(event.target.closest("form")); });

function say(lines, isBad = false) {
  news.className = isBad ? "failed" : "";
  const close = element("button", { type: "button", class: "plain", onclick: () => news.replaceChildren() }, "Close");
  news.replaceChildren(...lines.map((line, n) => paragraph("", line, n === lines.length - 1 && [" ", close])));
}

// Follows the dataset's runs to their end, whoever started them. Gives the last that ended.
async function watch(dataset, said = [], id = null) {
  const own = watched = {};
  for (;;) {
    const runs = await api(at(dataset, "work")).catch(() => []);
    if (watched !== own) return null;
    const current = runs.findLast((run) => ["waiting", "running"].includes(run.status));
    if (!current) {
      const ended = runs.find((run) => run.id === id);
      if (ended) say([...said, ...ended.said], ended.status === "failed");
      return ended;
    }
    id ??= current.id;
    news.className = "";
    news.replaceChildren(...[...said, ...current.said].map((line) => paragraph("", line)), paragraph("",
      element("progress", { value: current.share, "aria-label": "Progress" }), ` Working: ${current.step ?? "starting"}. You can close this page.`));
    await new Promise((resolve) => { setTimeout(resolve, WATCH_EVERY); });
  }
}

// After an action: tells of it, shows the page anew, and does so again once it is published.
async function follow(dataset, done) {
  const wasAt = location.hash.split("?")[0];
  say(done.said);
  await redraw();
  document.querySelector("main").setAttribute("tabindex", -1);
  document.querySelector("main").focus({ preventScroll: true });
  if (done.work && await watch(dataset, done.said, done.work) && !isTyping && location.hash.split("?")[0] === wasAt) await redraw();
}

const site = {
  isLive: true,
  async enter(dataset, tab) {
    const isNew = dataset !== site.dataset, tabs = dataset ? ["Forecasts", ...Object.keys(TABS)] : [];
    const me = element("a", { class: "me", href: "app.html#you", "aria-current": tab === "You" && "page" }, "You");
    fill("header", element("nav", { "aria-label": "Pages" },
      element("a", { href: "app.html", "aria-current": tab === "Datasets" && "page" }, "Datasets"),
      dataset && element("b", {}, isolated(dataset)),
      tabs.map((own) => element("a", { href: pageOf(own, dataset), "aria-current": own === tab && "page" }, own)), me));
    document.querySelector("header").after(news);
    site.me ??= api("me");
    site.me.then((own) => me.replaceChildren(isolated(own.name)), () => { site.me = null; });
    [site.dataset, isTyping] = [dataset, false];
    if (isNew) [watched] = [null, news.replaceChildren()];
    const [about, said] = JSON.parse(sessionStorage.getItem("said")) ?? []; // by the page before
    sessionStorage.removeItem("said");
    if (said && about === dataset) say(said);
    if (dataset && isNew) watch(dataset).then((ended) => ended && !isTyping && redraw());
    return dataset;
  },
  part: (dataset, part) => api(at(dataset, part)),
  async figures(dataset, ids) {
    const parts = span(0, Math.ceil(ids.length / IDS_AT_ONCE) - 1).map((n) => ids.slice(n * IDS_AT_ONCE, (n + 1) * IDS_AT_ONCE));
    return Object.assign({}, ...await Promise.all(parts.map((some) => api(at(dataset, `figures?${ofSeries(some)}`)))));
  },
  series: (dataset, id) => api(at(dataset, `series/${Number(id)}`)),
  toRenew: (about) => mayPlan(about) && element("button", {
    type: "button", class: "plain",
    onclick: () => api(at(about.dataset, "work"), { body: {} }).then((done) => follow(about.dataset, done), (error) => say([error.message], true)),
  }, "Forecast now"),
};
