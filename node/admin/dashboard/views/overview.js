import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { amount, count, plural, rate, size, span, sum, words } from "../lib/format.js";
import { below, card, empty, facts, meter, note } from "../lib/parts.js";
import { table } from "../lib/table.js";
import { pings } from "./pings.js";
import { loadHistory, mean, traffic } from "./traffic.js";

export const title = "Overview";

export async function load() {
  const [stats, history, peers] = await Promise.all([get("stats"), loadHistory(), get("peers", { sort: "-pings", limit: 10 })]);
  return { stats, history, peers };
}

export function render({ stats, history, peers }, status) {
  return [
    health(status.health),
    ...(status.uplink_full && status.health.problem !== "uplink_full" ? [health(fullUplink)] : []),
    ...(status.warnings ?? []).map((warning) => health({ summary: "Warning", ...warning })),
    reachable(status),
    ...(status.port_mappings ?? []).map(portMapping),
    tiles(stats, history),
    traffic(history),
    h("div", { class: "columns" }, pings(peers, status), h("div", { class: "view" }, drops(stats, history), status.dht && dht(status.dht, stats.dht), status.host_cache && hostCache(stats.host_cache), horizon(stats.horizon ?? []))),
  ];
}

// For when the health names another problem, or none.
const fullUplink = {
  summary: "Our uplink is full.",
  cause: "More is offered than our own line carries, or than our limit on the total rate lets out.",
  remedy: "Nothing need be done. If --total-rate is set and the line has room, raise it.",
};

function health({ ok, summary, problem, cause, remedy }) {
  const commandOrFlag = /(`[^`]+`|--[a-z-]+)/;
  const withCode = (text) => text.split(commandOrFlag).map((piece, i) => i % 2 ? h("code", null, piece.replaceAll("`", "")) : piece);
  return h("section", { class: `health ${ok ? "good" : problem === "no_neighbours" ? "bad" : "warn"}` },
    h("h2", null, summary), !ok && facts({ Cause: cause, Remedy: withCode(remedy) }));
}

function reachable({ reachable: { summary, remedy, proxies = [] }, health }) {
  const through = proxies.length > 0 ? ` Pushes reach us through ${proxies.join(", ")}.` : "";
  return note(`Reachable: ${summary}${through} ${remedy && remedy !== health.remedy ? remedy : ""}`);
}

function portMapping({ state, summary, cause, remedy }) {
  if (cause) return health({ summary: `Port mapping: ${summary}`, cause, remedy });
  return state === "mapped" ? health({ ok: true, summary }) : note(`Port mapping: ${summary}`);
}

function tiles(stats, history) {
  const tile = (name, value, detail) => h("div", { class: "tile" }, h("h2", null, name), h("strong", null, value), below(detail));
  const flow = (name, way) => tile(name, rate(mean(history.slice(-10), (sample) => sum(Object.values(sample[way])))),
    `${size(sum(Object.values(stats[way]).map((type) => type.bytes)))} in ${span(stats.uptime_seconds)}`);
  const kinds = Object.entries(stats.peers).filter(([, links]) => links > 0);
  const minute = history.slice(-60);
  const hits = sum(minute.map((sample) => sample.cache_hits)), asked = hits + sum(minute.map((sample) => sample.cache_misses));
  return h("div", { class: "tiles" },
    tile("Neighbours", count(sum(Object.values(stats.peers))), kinds.map(([kind, links]) => `${count(links)}\u00a0${kind}`).join(", ") || "none"),
    flow("Received", "in"),
    flow("Sent", "out"),
    tile("Queued", size(stats.queue_bytes), "in all send queues"),
    tile("Pong cache hits", asked > 0 ? `${count(100 * hits / asked)}%` : "–", asked > 0 ? `of ${plural(Math.round(asked), "ping")} in the last minute` : "no pings in the last minute"));
}

const dropReasons = {
  blocked: "names a host that is kept out",
  closed: "its link closed first",
  duplicate: "came by another path first",
  full: "from a visitor with no slot",
  malformed: "could not be read",
  no_route: "a reply that nobody waits for",
  queue_full: "shed from a full queue",
  rate_limit: "above a link’s query rate",
  reply_limit: "too many hits for one query",
  scope: "an address of no use beyond here",
  stale: "waited too long in a queue",
  throttled: "a ping too soon after the last",
  too_large: "too large to relay",
  ttl: "has travelled far enough",
  unknown_type: "a type that we do not know",
};

function drops(stats, history) {
  const byType = Object.values(stats.dropped);
  const rows = Object.keys(byType[0])
    .map((reason) => ({ reason, total: sum(byType.map((type) => type[reason])), now: mean(history.slice(-10), (sample) => sample.dropped[reason]) }))
    .filter((row) => row.total > 0).sort((a, b) => b.total - a.total);
  const most = Math.max(...rows.map((row) => row.now));
  return card({ title: "Dropped messages" }, rows.length === 0 ? empty("Nothing has been dropped.") : table([
    { title: "Reason", cell: (row) => [words(row.reason), h("span", { class: "muted gloss" }, dropReasons[row.reason])] },
    { title: "", class: "wide bar-cell", cell: (row) => meter([["accent", row.now]], most) },
    { title: "Per second", class: "number", cell: (row) => amount(row.now) },
    { title: "In all", class: "number", cell: (row) => count(row.total) },
  ], rows, { key: (row) => row.reason }));
}

function dht(mode, { contacts, population, published, offered, held, found, missed }) {
  return card({ title: "DHT" }, facts({
    Part: mode === "active" ? `active; holds ${plural(held, "value")} for others` : "passive: only asks, since strangers’ datagrams are not known to reach us",
    Contacts: contacts > 0 ? `${count(contacts)} of about ${plural(population, "node")}` : "none yet; they come from neighbours that take part",
    Published: `${count(published)} of ${plural(offered, "value")}`,
    Lookups: `${count(found)} found, ${count(missed)} missed`,
  }));
}

function hostCache({ hosts, waiting, answers, checks }) {
  return card({ title: "Host cache" }, facts({
    Listed: `${plural(hosts, "host")}; ${count(waiting)} being checked`,
    Checks: `${count(checks.accepted)} accepted, ${count(checks.failed)} failed`,
    Answers: `${count(answers.pongs)} by pongs, ${count(answers.udp)} by UDP, ${count(answers.gwc)} at /gwc`,
  }));
}

function horizon(reaches) {
  const growing = reaches.filter((reach, i) => reach.hosts > (reaches[i - 1]?.hosts ?? 0));
  return card({ title: "Horizon" }, growing.length === 0 ? empty("No neighbour has told us what lies behind it.") : [
    table([
      { title: "Within", cell: (reach) => plural(reach.hops, "hop") },
      { title: "Hosts", class: "number", cell: (reach) => count(reach.hosts) },
      { title: "Files", class: "number", cell: (reach) => count(reach.files) },
      { title: "Size", class: "number", cell: (reach) => size(reach.bytes) },
    ], growing),
    note("As the neighbours report it. Cycles in the network make it high."),
  ]);
}
