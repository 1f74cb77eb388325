// One connection's figures and actions, beneath its row.

import { send } from "../lib/api.js";
import { askToBan } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { count, milliseconds, rate, size, span, withoutPort } from "../lib/format.js";
import { kindInFull } from "../lib/kinds.js";
import { act } from "../lib/live.js";
import { address, button, facts, foreign, messageTypes, meter, swatch } from "../lib/parts.js";
import { table } from "../lib/table.js";
import { browseLink } from "./browse.js";

// In the order in which they are sent.
const queueClasses = ["control", "push", "hit", "query", "pong", "ping"];

const whyUnshielded = {
  listing: "we are still listing its files",
  relays: "other hosts are behind it",
  no_files: "it claims to share nothing, which cannot be checked",
  too_many: "it shares too many files to list",
  no_answer: "it did not answer when we listed its files",
  incomplete: "we found fewer files than it claims",
  miscounted: "we found more files than it claims, or they changed",
  loose: "it answers searches for words that its files lack",
  full: "the shield has no room for more clients",
};

export function connectionDetail(peer) {
  const carried = (flow, lost) => `${count(flow.messages)} messages, ${size(flow.bytes)}; ${count(flow.dropped)} ${lost}`;
  return h("div", { class: "connection" },
    table([
      { title: "Type", cell: (type) => [swatch(type), type] },
      { title: "In", class: "number", cell: (type) => rate(peer.in.by_type[type].bytes_per_second) },
      { title: "Out", class: "number", cell: (type) => rate(peer.out.by_type[type].bytes_per_second) },
    ], messageTypes),
    table([
      { title: "Queue, in sending order", cell: (name) => name },
      { title: "", class: "bar-cell", cell: (name) => meter([[name, peer.queue[name]]], peer.queue.bytes) },
      { title: "Waiting", class: "number", cell: (name) => size(peer.queue[name]) },
    ], queueClasses),
    h("div", null,
      facts({
        Kind: `${kindInFull(peer.kind)}; Gnutella ${peer.protocol}`,
        Opened: `by ${peer.dialled ? "us" : "the neighbour"}, ${span(peer.uptime_seconds)} ago`,
        Shield: peer.shield && (peer.shield === "shielded" ? "it gets only the searches that its files can match" : `it gets every search, since ${whyUnshielded[peer.shield] ?? peer.shield}`),
        Program: peer.agent && foreign(peer.agent),
        "Listens at": peer.listens && [address(peer.listens), " ", browseLink(peer.listens)],
        "Round trip": peer.round_trip_seconds > 0 && milliseconds(peer.round_trip_seconds),
        Speed: peer.speed_bytes_per_second > 0 && `${rate(peer.speed_bytes_per_second)}, ${peer.paced ? "measured: the path is full" : "an estimate that may be far too high"}`,
        Delay: `${milliseconds(peer.queue_delay_seconds)} of queueing on the path`,
        Received: carried(peer.in, "dropped"),
        Sent: carried(peer.out, "dropped from the queue"),
        TLS: peer.tls ? `encrypted${peer.member ? ", and the member has proved its name" : ", which does not prove who the neighbour is"}` : "not encrypted",
        Compressed: peer.compressed && `to ${size(peer.in.socket_bytes)} received and ${size(peer.out.socket_bytes)} sent`,
      }),
      h("div", { class: "tools" },
        button("Disconnect", () => act(send("DELETE", `peers/${peer.id}`), `Disconnected ${peer.addr}.`)),
        button("Ban…", () => askToBan(withoutPort(peer.addr)), { class: "danger" }))));
}
