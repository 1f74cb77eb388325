import { askToConnect } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, count, milliseconds, plural, rate, size, span, words } from "../lib/format.js";
import { live } from "../lib/live.js";
import { address, below, button, card, empty, foreign, messageTypes, meter, select, swatch, tag } from "../lib/parts.js";
import { List, table } from "../lib/table.js";
import { linkDetail } from "./link.js";

export const title = "Connections";

const peers = new List("peers", { sort: "addr", kind: "" });
const departed = new List("disconnections", { limit: 10 });
const opened = new Set();

const kinds = [["", "All kinds"], ["ultrapeer", "Ultrapeers"], ["leaf", "Leaves"], ["cached", "Cached pings"], ["old", "Old"]];
// For a phone, which has no room for most of the headings.
const orders = [["addr", "By address"], ["-in", "Most in"], ["-out", "Most out"], ["-queue", "Longest queue"], ["-delay", "Longest delay"], ["-dropped", "Most dropped"], ["uptime", "Newest"]];

export const load = () => Promise.all([peers.load(), departed.load()]);

export const render = ([links, ended], status) => [linksCard(links, status), endedCard(ended)];

function linksCard(page, status) {
  const filtered = Boolean(peers.query.q || peers.query.kind);
  return card({
    title: "Links",
    about: `${filtered ? `${count(page.total)} of ` : ""}${plural(status.peers, "link")}. Open one for its figures, or to disconnect or ban it.`,
    tools: [
      peers.filter("Filter by address or agent"),
      select({ "aria-label": "Kind", onchange: ({ target }) => peers.ask({ kind: target.value }) }, kinds, peers.query.kind),
      select({ "aria-label": "Order", class: "narrow", onchange: ({ target }) => peers.ask({ sort: target.value }) }, orders, peers.query.sort),
      button("Connect…", () => askToConnect(), { class: "primary" }),
    ],
  }, page.total === 0 ? empty(filtered ? "No link matches." : "There are no links. Connect to a host that is up.") : [
    table(linkColumns(page.items), page.items, { list: peers, key: (peer) => peer.id, detail: (peer) => opened.has(peer.id) && linkDetail(peer) }),
    h("p", { class: "note key" }, messageTypes.map((type) => h("span", null, swatch(type), type)), h("span", null, "Rates are 10 s moving means."),
      h("span", { class: "wide" }, "Speed is what a full path carries, and Delay how long bytes wait on it.")),
    peers.pager(page),
  ]);
}

function linkColumns(shown) {
  const most = Math.max(...shown.flatMap((peer) => [peer.in.bytes_per_second, peer.out.bytes_per_second]));
  const flow = (way) => (peer) => [rate(peer[way].bytes_per_second), meter(messageTypes.map((type) => [type, peer[way].by_type[type].bytes_per_second]), most)];
  const warning = (value, format) => h("span", { class: value > 0 ? "warning" : "muted" }, format(value));
  return [
    { title: "Neighbour", sort: "addr", cell: neighbour },
    { title: "Kind", sort: "kind", class: "wide", cell: (peer) => [tag(peer.kind), peer.tls && [" ", tag("TLS")]] },
    { title: "Agent", sort: "agent", class: "wide fill", cell: (peer) => peer.agent ? foreign(peer.agent) : h("span", { class: "muted" }, `Gnutella ${peer.protocol}`) },
    { title: "Up", sort: "uptime", class: "wide number", cell: (peer) => span(peer.uptime_seconds) },
    { title: "In", sort: "in", class: "number flow", cell: flow("in") },
    { title: "Out", sort: "out", class: "number flow", cell: flow("out") },
    { title: "Queue", sort: "queue", class: "wide number", cell: (peer) => warning(peer.queue.bytes, size) },
    { title: "Speed", sort: "speed", class: "wide number", cell: (peer) => peer.paced && peer.speed_bytes_per_second > 0 ? rate(peer.speed_bytes_per_second) : h("span", { class: "muted" }, "–") },
    { title: "Delay", sort: "delay", class: "wide number", cell: (peer) => h("span", { class: !peer.paced && "muted" }, milliseconds(peer.queue_delay_seconds)) },
    { title: "Received", sort: "received", class: "widest number", cell: (peer) => count(peer.in.messages) },
    { title: "Sent", sort: "sent", class: "widest number", cell: (peer) => count(peer.out.messages) },
    { title: "Dropped", sort: "dropped", class: "wide number", cell: (peer) => count(peer.in.dropped + peer.out.dropped) },
  ];
}

function neighbour(peer) {
  const toggle = () => {
    if (!opened.delete(peer.id)) opened.add(peer.id);
    live.draw();
  };
  return button([address(peer.addr), peer.member ? below(foreign(peer.member)) : peer.part ? below(peer.part) : h("small", { class: "narrow" }, peer.kind)], toggle,
    { class: "opener", "aria-expanded": String(opened.has(peer.id)) });
}

function endedCard(page) {
  const faults = ["clogged", "silent", "protocol", "rubbish", "tls", "banned", "displaced", "panic"];
  return card({ title: "Recent disconnections" }, page.total === 0 ? empty("No link has ended.") : [
    table([
      { title: "Neighbour", cell: (link) => [address(link.addr), below(ago(link.at))] },
      { title: "Reason", class: "fill", cell: (link) => [tag(words(link.reason), faults.includes(link.reason) ? "warn" : ""), " ", foreign(link.detail)] },
      { title: "Agent", class: "wide", cell: (link) => foreign(link.agent) },
      { title: "Lasted", class: "wide number", cell: (link) => span(link.uptime_seconds) },
    ], page.items),
    departed.pager(page),
  ]);
}
