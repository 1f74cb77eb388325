// The overview's chart of what pings and pongs take of each connection, against the cap.

import { h } from "../lib/dom.js";
import { count, percent, plural, rate } from "../lib/format.js";
import { kindInFull } from "../lib/kinds.js";
import { address, below, card, empty, meter, note, swatch } from "../lib/parts.js";

const pingsAndPongs = ({ by_type }) => by_type.ping.bytes_per_second + by_type.pong.bytes_per_second;

export function pings({ items, total }, { ping_cap: cap, ping_scheme: scheme }) {
  const title = "Pings and pongs per connection";
  if (total === 0) return card({ title }, empty("There are no connections."));
  // What a neighbour sends is its own affair, and may run off the scale.
  const scale = Math.max(1.5 * cap, ...items.map((peer) => pingsAndPongs(peer.out)));
  const row = (peer) => h("div", { class: "cap-row", "data-key": peer.id },
    h("span", null, address(peer.addr), below(peer.part ?? kindInFull(peer.kind))),
    h("span", { class: "cap-bars" }, meter([["accent", pingsAndPongs(peer.out)]], scale), meter([["other", pingsAndPongs(peer.in)]], scale)),
    h("span", { class: "number" }, h("span", { class: "unseen" }, "sent"), rate(pingsAndPongs(peer.out)),
      below(h("span", { class: "unseen" }, "received"), rate(pingsAndPongs(peer.in)))));
  return card({
    title,
    about: ["What finding other hosts costs.", total > items.length && ` The ${items.length} of ${plural(total, "connection")} on which we send most.`],
    tools: [h("span", { class: "muted" }, swatch("accent"), "sent"), h("span", { class: "muted" }, swatch("other"), "received")],
  },
  h("div", { class: "cap", style: `--cap: ${percent(cap, scale)}` },
    h("div", { class: "cap-row" }, h("span"), h("span", null, h("b", { class: "cap-label" }, `${count(cap)} B/s`))),
    items.toSorted((a, b) => a.addr.localeCompare(b.addr, "en", { numeric: true })).map(row)),
  note(scheme === "cached"
    ? "The line is the most that we send, whatever a neighbour sends us. The figures are averaged over about 10 s and a short burst is allowed, so a bar may pass the line for a moment, above all on a new connection."
    : "This node floods pings, so nothing caps them: the line is where --ping-scheme cached would. The figures are averaged over about 10 s."));
}
