// The overview's cards on how the node is reached, and on what it does for others where that is switched on.

import { h } from "../lib/dom.js";
import { count, plural, size, sum } from "../lib/format.js";
import { address, card, facts, tag, withCode } from "../lib/parts.js";

const portStates = {
  open: ["open", "good", "others get through"],
  closed: ["closed", "warn", "others do not get through"],
  unknown: ["not known", "", "no neighbour has tried it yet"],
  off: ["off", "", ""],
};

function port(state) {
  const [name, tone, meaning] = portStates[state];
  return [tag(name, tone), " ", meaning];
}

export function reachability({ datagram_bytes: datagrams }, { listen, firewalled, health, port_mappings: mappings, reachable: { tcp, udp, remedy, proxies = [] } }) {
  const everywhere = listen.startsWith("[::]");
  return card({ title: "Reachability", about: "Whether other hosts can call this node." }, facts({
    "Listens at": [address(listen), everywhere && " on every address, IPv4 and IPv6"],
    TCP: [port(tcp), firewalled && withCode("as --firewalled says")],
    UDP: port(udp),
    "UDP traffic": datagrams.in + datagrams.out > 0 && `${size(datagrams.in)} received, ${size(datagrams.out)} sent`,
    "Port mapping": mappings ? [...new Set(mappings.map(({ summary }) => summary))].map((summary) => h("p", null, summary))
      : withCode("off; --port-mapping asks a home router to forward the port"),
    "Push proxies": proxies.length > 0 && [proxies.map((proxy) => h("p", null, address(proxy))), "These hubs tell us when someone wants a file, so that we can call them."],
    Remedy: remedy && remedy !== health.remedy && withCode(remedy),
  }));
}

export const services = (stats, status) => [
  status.dht && dht(status.dht, stats.dht),
  status.host_cache && hostCache(stats.host_cache),
  stats.gateway.on && gateway(stats.gateway),
  hitCache(stats.hit_cache),
  shield(stats.shield),
  spam(stats.spam),
  sharedBans(stats.shared_bans),
];

function dht(mode, { contacts, population, published, offered, held, found, missed }) {
  return card({ title: "DHT", about: "A directory, shared among many hosts, that finds a file by its hash." }, facts({
    "Our part": mode === "active" ? `active; we hold ${plural(held, "entry", "entries")} for others` : "passive; we only ask, since UDP from strangers is not known to reach us",
    Contacts: contacts > 0 ? `${count(contacts)} of about ${plural(population, "node")}` : "none yet; they come from neighbours that take part",
    Published: `${count(published)} of our ${plural(offered, "entry", "entries")}`,
    Lookups: `${count(found)} found what they sought, ${count(missed)} did not`,
  }));
}

function hostCache({ hosts, waiting, answers, checks }) {
  return card({ title: "Host cache", about: "This node tells newcomers which hosts to dial." }, facts({
    Listed: `${plural(hosts, "host")}, and ${count(waiting)} more being checked`,
    "Test calls": `${count(checks.accepted)} accepted, ${count(checks.failed)} failed`,
    "Lists given": `${count(answers.pongs)} over Gnutella connections, ${count(answers.udp)} by UDP, ${count(answers.gwc)} by HTTP`,
  }));
}

function gateway({ connections, requests, bytes, cache_files: files, cache_bytes: used, cache_limit: room }) {
  return card({ title: "Gateway", about: "This node carries files between hosts that cannot call each other." }, facts({
    Carrying: [plural(connections, "connection"), connections > 0 && ["; see ", h("a", { href: "#transfers" }, "Transfers")]],
    Requests: `${count(requests.opened)} of ${count(sum(Object.values(requests)))} were put through`,
    Sent: `${size(bytes.source)} from the sources, ${size(bytes.cache)} from the cache`,
    Cache: room > 0 ? `${plural(files, "file")}, taking ${size(used)} of ${size(room)}` : withCode("off; --cache-bytes keeps copies of what is carried"),
  }));
}

// The status does not say whether these are on, so each shows once it has something to count.

function hitCache({ spared, helped, missed, bytes }) {
  const asked = spared + helped + missed;
  return asked > 0 && card({ title: "Hit cache", about: "This node answers a repeated search from the results that it lately had." }, facts({
    "In full": `${count(spared)} of ${plural(asked, "search", "searches")}, which went no further`,
    "In part": `${count(helped)}, which were passed on too`,
    "Not at all": count(missed),
    Memory: size(bytes),
  }));
}

function shield(clients) {
  const { shielded, listing } = clients, all = sum(Object.values(clients));
  return all > 0 && card({ title: "Shield", about: "This node spares old clients the searches that their files cannot match." }, facts({
    Shielded: `${count(shielded)} of ${plural(all, "old client")}`,
    "Being listed": count(listing),
    "Not shielded": [count(all - shielded - listing), all > shielded + listing && ["; ", h("a", { href: "#connections" }, "Connections"), " says why"]],
  }));
}

function spam({ flagged, dropped, marks }) {
  return flagged + dropped + marks > 0 && card({ title: "Spam", about: "Results that seem to be made up, or that you have marked." }, facts({
    Flagged: `${plural(flagged, "result")} of our own searches`,
    "Not passed on": `${plural(dropped, "result")} of others’ searches`,
    "Marked by you": [plural(marks, "file"), marks > 0 && ["; see ", h("a", { href: "#search" }, "Search")]],
  }));
}

function sharedBans({ bans, neighbours }) {
  return bans + neighbours > 0 && card({ title: "Shared bans", about: "A ban made on one of your hubs holds on the others." }, facts({
    "Shared with": plural(neighbours, "neighbour"),
    Kept: [plural(bans, "ban"), bans > 0 && ["; see ", h("a", { href: "#bans" }, "Bans")]],
  }));
}
