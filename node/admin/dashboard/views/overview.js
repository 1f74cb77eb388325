import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { amount, count, plural, rate, size, span, sum, words } from "../lib/format.js";
import { census } from "../lib/kinds.js";
import { below, card, empty, facts, meter, note, withCode } from "../lib/parts.js";
import { table } from "../lib/table.js";
import { pings } from "./pings.js";
import { reachability, services } from "./services.js";
import { loadHistory, mean, traffic } from "./traffic.js";

export const title = "Overview";

export async function load() {
  const [stats, history, peers] = await Promise.all([get("stats"), loadHistory(), get("peers", { sort: "-pings", limit: 10 })]);
  return { stats, history, peers };
}

export function render({ stats, history, peers }, status) {
  return [
    health(status.health),
    status.uplink_full && status.health.problem !== "uplink_full" && notice("info", fullUplink),
    warnings(stats, status).map((warning) => notice("warn", warning)),
    tiles(stats, history),
    traffic(history),
    h("div", { class: "columns" }, pings(peers, status), h("div", { class: "view" }, drops(stats, history), horizon(stats.horizon ?? []))),
    h("div", { class: "columns services" }, reachability(stats, status), services(stats, status)),
  ];
}

// For when the health names another problem, or none.
const fullUplink = {
  summary: "Our uplink is full.",
  cause: "More is offered than our own line carries, or than --total-rate lets out. Search results still go first.",
};

function warnings(stats, status) {
  const panics = sum(Object.values(stats.panics));
  return [
    ...(status.warnings ?? []).map((warning) => ({ summary: "Something needs mending.", ...warning })),
    status.port_mappings?.find((mapping) => mapping.cause), // TCP and UDP mostly fail alike
    panics > 0 && {
      summary: `The node has survived ${plural(panics, "internal error")}.`, cause: "A fault in Filbert, which cost only the work that it touched.",
      remedy: "Report it, with the stack that is in the log.",
    },
  ].filter(Boolean);
}

const health = (verdict) => notice(verdict.ok ? "good" : verdict.problem === "no_neighbours" ? "bad" : "warn", verdict);

function notice(tone, { summary, cause, remedy }) {
  return h("section", { class: `health ${tone}` }, h("h2", null, summary), cause && facts({ Cause: withCode(cause), Remedy: remedy && withCode(remedy) }));
}

function tiles(stats, history) {
  const tile = (name, value, detail) => h("div", { class: "tile" }, h("h2", null, name), h("strong", null, value), below(detail));
  const flow = (name, way) => tile(name, rate(mean(history.slice(-10), (sample) => sum(Object.values(sample[way])))),
    `${size(sum(Object.values(stats[way]).map((type) => type.bytes)))} in the last ${span(stats.uptime_seconds)}`);
  const minute = history.slice(-60);
  const hits = sum(minute.map((sample) => sample.cache_hits)), asked = hits + sum(minute.map((sample) => sample.cache_misses));
  return h("div", { class: "tiles" },
    tile("Neighbours", count(sum(Object.values(stats.peers))), census(stats.peers) || "none"),
    flow("Received", "in"),
    flow("Sent", "out"),
    tile("Queued", size(stats.queue_bytes), "waiting to be sent to neighbours"),
    tile("Answered from cache", asked > 0 ? `${count(100 * hits / asked)}%` : "–", asked > 0 ? `of ${plural(Math.round(asked), "ping")} in the last minute` : "no pings in the last minute"));
}

const dropReasons = {
  blocked: "names a host that is kept out",
  closed: "its connection closed first",
  declined: "a favour that we do not do, or not so often",
  duplicate: "came by another path first",
  full: "from a visitor for whom we have no room",
  malformed: "could not be read",
  no_route: "a reply that nobody waits for",
  queue_full: "a neighbour reads too slowly",
  rate_limit: "a neighbour searches too often",
  reply_limit: "too many hits for one query",
  scope: "a private address, of no use further on",
  spam: "a hit with nothing but spam",
  stale: "waited too long in a queue",
  throttled: "a ping too soon after the last",
  too_large: "too large to relay",
  ttl: "has travelled far enough",
  unasked: "an answer that we did not ask for",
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

function horizon(reaches) {
  const growing = reaches.filter((reach, i) => reach.hosts > (reaches[i - 1]?.hosts ?? 0));
  return card({ title: "Horizon", about: "How much of the network a search from here can reach." }, growing.length === 0 ? empty("No neighbour has told us what lies behind it.") : [
    table([
      { title: "Within", cell: (reach) => plural(reach.hops, "hop") },
      { title: "Hosts", class: "number", cell: (reach) => count(reach.hosts) },
      { title: "Files", class: "number", cell: (reach) => count(reach.files) },
      { title: "Size", class: "number", cell: (reach) => size(reach.bytes) },
    ], growing),
    note("As the neighbours report it. A host that can be reached by two ways counts twice."),
  ]);
}
