// Shows the view that the address names, and polls for it while the page can be seen.
//
// A view is a module with a title, render(data, status), and optionally load(), which fetches its data,
// and isOffered(status).

import { get } from "./lib/api.js";
import { h, patch } from "./lib/dom.js";
import { count } from "./lib/format.js";
import { live } from "./lib/live.js";
import * as bans from "./views/bans.js";
import * as browse from "./views/browse.js";
import * as connections from "./views/connections.js";
import * as hosts from "./views/hosts.js";
import * as library from "./views/library.js";
import * as members from "./views/members.js";
import * as monitor from "./views/monitor.js";
import * as overview from "./views/overview.js";
import * as search from "./views/search.js";
import * as transfers from "./views/transfers.js";

const views = new Map(Object.entries({ overview, connections, search, browse, transfers, library, hosts, members, bans, monitor }));
// Listing connections costs a hub in proportion to their number, so a large one is asked less often.
const largeHub = 2000;

const $ = (selector) => document.querySelector(selector);
let name, shown, timer, paused = false, latestTurn = 0;

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  const turn = ++latestTurn;
  const answer = await Promise.all([views.get(name).load?.(), get("status")]).catch((error) => error);
  if (turn !== latestTurn) return;
  const failed = answer instanceof Error;
  $("#offline").hidden = !failed;
  if (failed) {
    patch($("#offline"), `${answer.message} Trying again; what is shown is out of date.`);
  } else {
    shown = { name, data: answer[0], status: answer[1] };
  }
  $("#pause").textContent = $("#pause").dataset.state = failed ? "Offline" : paused ? "Paused" : "Live";
  if (!paused || failed) timer = setTimeout(refresh, shown?.status.peers > largeHub ? 2000 : 1000);
  draw();
}

function draw() {
  if (shown?.name !== name) return;
  const { data, status } = shown, view = views.get(name);
  $("#demo").hidden = !status.demo;
  drawNav();
  patch($("main"), h("div", { class: "view", "data-key": name }, h("h1", { class: "unseen" }, view.title), view.render(data, status)));
  patch($("footer"), `Filbert ${status.version} · ${status.role} at ${status.listen} · ${count(status.peers)} of ${count(status.max_peers)} connections · `,
    h("a", { href: "metrics" }, "metrics"));
}

function drawNav() {
  const offered = [...views].filter(([, view]) => !view.isOffered || shown && view.isOffered(shown.status));
  patch($("nav"), offered.map(([id, view]) => h("a", { href: `#${id}`, "aria-current": id === name && "page" }, view.title)));
}

function route() {
  name = views.has(location.hash.slice(1)) ? location.hash.slice(1) : "overview";
  document.title = `${views.get(name).title} · Filbert`;
  drawNav();
  refresh();
}

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  const theme = localStorage.theme ?? (systemIsDark.matches ? "dark" : "light");
  document.documentElement.style.colorScheme = theme;
  $("#theme").textContent = theme === "dark" ? "Light" : "Dark";
}

// Choosing what the system has goes back to following the system.
$("#theme").onclick = () => {
  const toDark = document.documentElement.style.colorScheme !== "dark";
  if (toDark === systemIsDark.matches) delete localStorage.theme;
  else localStorage.theme = toDark ? "dark" : "light";
  applyTheme();
};

$("#pause").onclick = () => {
  paused = !paused;
  refresh();
};

Object.assign(live, { refresh, draw });
systemIsDark.addEventListener("change", applyTheme);
document.addEventListener("visibilitychange", () => paused || refresh());
addEventListener("hashchange", () => {
  route();
  scrollTo(0, 0);
  $("main").focus({ preventScroll: true });
});
applyTheme();
route();
