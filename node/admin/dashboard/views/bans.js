import { send } from "../lib/api.js";
import { askToBan } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, until } from "../lib/format.js";
import { act } from "../lib/live.js";
import { address, button, card, empty, foreign, tag } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Bans";

const bans = new List("bans");

export const load = () => bans.load();

const lift = ({ range }) => act(send("DELETE", `bans/${encodeURIComponent(range)}`), `Lifted the ban of ${range}.`);
const reason = (ban) => [ban.automatic && [tag("automatic", "warn"), " "], foreign(ban.reason)];

export function render(page) {
  return card({
    title: "Bans",
    about: "Yours are kept across restarts; the node’s own are not. Blocklists are not listed here.",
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
