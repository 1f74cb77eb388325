import { send } from "../lib/api.js";
import { askToBan } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, count, until } from "../lib/format.js";
import { act } from "../lib/live.js";
import { address, below, button, card, empty, foreign, tag } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Bans";

const bans = new List("bans");

export const load = () => bans.load();

const lift = ({ range }) => act(send("DELETE", `bans/${encodeURIComponent(range)}`), `Lifted the ban of ${range}.`);
const reason = (ban) => [
  ban.automatic && [tag("automatic", "warn"), " "], ban.shared && [tag("shared", "info"), " "], foreign(ban.reason),
  ban.origin && below("Made by ", foreign(ban.origin)), ban.spares_hubs && below("Your other hubs in this range are let in"),
];

export const render = (page, status) => [bansCard(page), status.blocklists && blocklistsCard(status.blocklists.files)];

function bansCard(page) {
  return card({
    title: "Bans",
    about: "Addresses that are kept out. Your bans outlast a restart; the automatic ones do not.",
    tools: button("Ban…", () => askToBan(), { class: "primary" }),
  }, page.total === 0 ? empty("No one is banned.") : [
    table([
      { title: "Addresses", cell: (ban) => [address(ban.range), h("small", { class: "narrow" }, reason(ban))] },
      { title: "Reason", class: "wide fill", cell: reason },
      { title: "Began", class: "wide number", cell: (ban) => ago(ban.since) },
      { title: "Ends", class: "number", cell: (ban) => ban.until ? until(ban.until) : "never" },
      { title: "Actions", class: "actions", cell: (ban) => button("Lift", () => lift(ban)) },
    ], page.items, { key: (ban) => ban.range }),
    bans.pager(page),
  ]);
}

function blocklistsCard(files) {
  return card({ title: "Blocklists", about: "Files of addresses that are kept out too." }, table([
    { title: "File", class: "fill", cell: (list) => [foreign(list.file), list.ranges === 0 && [" ", tag("keeps no one out", "warn")]] },
    { title: "Ranges", class: "number", cell: (list) => count(list.ranges) },
    { title: "Bad lines", class: "number", cell: (list) => count(list.bad_lines) },
  ], files));
}
