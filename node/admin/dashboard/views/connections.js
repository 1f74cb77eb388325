import { askToConnect } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, count, milliseconds, plural, rate, size, span, words } from "../lib/format.js";
import { kinds } from "../lib/kinds.js";
import { live } from "../lib/live.js";
import { address, below, button, card, empty, foreign, messageTypes, meter, note, swatch, tag } from "../lib/parts.js";
import { List, table } from "../lib/table.js";
import { connectionDetail } from "./connection.js";

export const title = "Connections";

const peers = new List("peers", { sort: "addr", kind: "" });
const departed = new List("disconnections", { limit: 10 });
const opened = new Set();

const kindOptions = [["", "All kinds"], ...Object.entries(kinds).map(([kind, { all }]) => [kind, all])];
// For a phone, which has no room for most of the headings.
const orders = [["addr", "By address"], ["-in", "Most received"], ["-out", "Most sent"], ["-queue", "Longest queue"], ["-delay", "Longest delay"], ["-dropped", "Most dropped"], ["uptime", "Newest"]];

export const load = () => Promise.all([peers.load(), departed.load()]);

export const render = ([open, ended], status) => [openCard(open, status), endedCard(ended)];

function openCard(page, status) {
  const filtered = Boolean(peers.query.q || peers.query.kind);
  return card({
    title,
    about: `${filtered ? `${count(page.total)} of ` : ""}${plural(status.peers, "connection")}. Open one for its figures, or to disconnect or ban it.`,
    tools: [
      peers.filter("Address or program"),
      peers.menu("kind", "Kind", kindOptions),
      peers.menu("sort", "Order", orders, { class: "narrow" }),
      button("Connect…", () => askToConnect(), { class: "primary" }),
    ],
  }, page.total === 0 ? empty(filtered ? "No connection matches." : "There are no connections. Connect to a host that is up.") : [
    table(peerColumns(page.items), page.items, { list: peers, key: (peer) => peer.id, detail: (peer) => opened.has(peer.id) && connectionDetail(peer) }),
    h("p", { class: "note key" }, messageTypes.map((type) => h("span", null, swatch(type), type)), h("span", null, "In and Out are averaged over about 10 s.")),
    note("A hub passes searches on for its leaves. An old client knows neither role. ",
      h("span", { class: "wide" }, "Speed shows only while the network path is full, and Delay is how long bytes wait on that path. Received, Sent and Dropped count messages.")),
    peers.pager(page),
  ]);
}

function peerColumns(shown) {
  const most = Math.max(...shown.flatMap((peer) => [peer.in.bytes_per_second, peer.out.bytes_per_second]));
  const flow = (way) => (peer) => [rate(peer[way].bytes_per_second), meter(messageTypes.map((type) => [type, peer[way].by_type[type].bytes_per_second]), most)];
  const warning = (value, format) => h("span", { class: value > 0 ? "warning" : "muted" }, format(value));
  return [
    { title: "Neighbour", sort: "addr", cell: neighbour },
    { title: "Kind", sort: "kind", class: "wide", cell: kind },
    { title: "Program", sort: "agent", class: "wide fill", cell: (peer) => peer.agent ? foreign(peer.agent) : h("span", { class: "muted" }, `Gnutella ${peer.protocol}`) },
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

const shield = (peer) => peer.shield === "shielded" ? tag("shielded", "good") : "not shielded";

function kind(peer) {
  const { name, pings } = kinds[peer.kind];
  return [tag(name), peer.tls && [" ", tag("TLS")], peer.addr.startsWith("[") && [" ", tag("IPv6")], pings && below(pings), peer.shield && below(shield(peer))];
}

function neighbour(peer) {
  const toggle = () => {
    if (!opened.delete(peer.id)) opened.add(peer.id);
    live.draw();
  };
  return button([address(peer.addr), peer.member ? below(foreign(peer.member)) : peer.part ? below(peer.part) : h("small", { class: "narrow" }, kinds[peer.kind].name, peer.shield && [" ", shield(peer)])], toggle,
    { class: "opener", "aria-expanded": String(opened.has(peer.id)) });
}

function endedCard(page) {
  const faults = ["clogged", "silent", "protocol", "rubbish", "tls", "banned", "displaced", "panic"];
  return card({ title: "Recent disconnections" }, page.total === 0 ? empty("No connection has ended.") : [
    table([
      { title: "Neighbour", cell: (ended) => [address(ended.addr), below(ago(ended.at))] },
      { title: "Reason", class: "fill", cell: (ended) => [tag(words(ended.reason), faults.includes(ended.reason) ? "warn" : ""), " ", foreign(ended.detail)] },
      { title: "Program", class: "wide", cell: (ended) => foreign(ended.agent) },
      { title: "Lasted", class: "wide number", cell: (ended) => span(ended.uptime_seconds) },
    ], page.items),
    departed.pager(page),
  ]);
}
