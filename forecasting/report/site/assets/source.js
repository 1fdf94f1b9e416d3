"use strict";
// Where the pages of the written report get their data. The web app has a `site` of its own.

const SERIES_PER_FILE = 50;
const loaded = new Map();

function load(...path) {
  const source = `data/${path.map(encodeURIComponent).join("/")}.js`;
  if (!loaded.has(source)) {
    loaded.set(source, new Promise((resolve, reject) => {
      const onerror = () => reject(new Error("This report does not have it."));
      const script = element("script", { src: source, onload: () => resolve(script.data), onerror });
      document.head.append(script);
    }));
  }
  return loaded.get(source);
}

const site = {
  // Draws the page's header, and gives the name of the dataset to show.
  async enter(wanted) {
    const datasets = await load("datasets");
    const current = datasets.find((each) => each.name === wanted) ?? datasets.find((each) => each.problems) ?? datasets[0];
    fill("header", element("nav", {}, datasets.map((each) => element(
      "a", { href: `index.html#${encodeURIComponent(each.name)}`, "aria-current": each === current && "page" },
      isolated(each.name), each.problems > 0 && element("span", { class: "flag" }, ` ⚠ ${number(each.problems)}`),
    ))));
    return current.name;
  },
  part: load,
  figures: (dataset) => load(dataset, "figures"),
  series: async (dataset, id) => (await load(dataset, Math.floor(id / SERIES_PER_FILE)))[id],
  toRenew: () => "The next run renews them.",
};
