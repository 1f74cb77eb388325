import { get, send } from "../lib/api.js";
import { clock } from "../lib/format.js";
import { act } from "../lib/live.js";
import { address, button, card, empty, foreign } from "../lib/parts.js";
import { table } from "../lib/table.js";

export const title = "Monitor";

export const load = () => get("monitor");

export function render({ on, queries }) {
  const toggle = () => act(send("PUT", "monitor", { on: !on }), on ? "The monitor is off, and has forgotten what it saw." : "The monitor is on.");
  const nothing = on ? "No query has passed yet." : "The monitor is off, and the node keeps no record of what others search for.";
  return card({
    title: "Passing queries",
    about: on && "The latest 200 searches that passed through this node, or under a flood a sample of them. It stays on until you switch it off. Press Live to hold the list still.",
    tools: button(on ? "Switch off" : "Switch on", toggle, { class: !on && "primary" }),
  }, queries.length === 0 ? empty(nothing) : table([
    { title: "Time", class: "muted", cell: (query) => clock(query.at) },
    { title: "Query", class: "fill", cell: (query) => foreign(query.text) },
    { title: "Brought by", class: "wide", cell: (query) => address(query.from) },
    { title: "Hops made", class: "number", cell: (query) => query.hops },
    { title: "Hops left", class: "wide number", cell: (query) => query.ttl },
  ], queries));
}
