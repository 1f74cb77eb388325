import { send } from "../lib/api.js";
import { askToDiscard, askToDownload } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, count, rate, size, span, until } from "../lib/format.js";
import { act } from "../lib/live.js";
import { address, below, button, card, empty, foreign, meter, tag } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Transfers";

const downloads = new List("downloads"), uploads = new List("uploads"), queue = new List("uploads/queue");
const tones = { active: "info", finished: "good", waiting: "warn", failed: "bad" };

export const load = () => Promise.all([downloads.load(), uploads.load(), queue.load()]);

export function render([incoming, outgoing, waiting]) {
  return [
    card({ title: "Downloads", tools: button("Add a link…", askToDownload) },
      incoming.total === 0 ? empty("Nothing is being downloaded. ", h("a", { href: "#search" }, "Search"), " for a file, or add a link.") : h("ul", null, incoming.items.map(download)),
      downloads.pager(incoming)),
    card({ title: "Uploads", about: waiting.total > 0 && `${count(waiting.total)} more in the queue below.` },
      outgoing.total === 0 ? empty("No one is fetching from us.") : h("ul", null, outgoing.items.map(upload)),
      uploads.pager(outgoing)),
    card({ title: "Upload queue", about: waiting.total > 0 && "In order of arrival. A small file waits only behind other small ones." },
      waiting.total === 0 ? empty("No one is waiting for a slot.") : table(queueColumns, waiting.items),
      queue.pager(waiting)),
  ];
}

const waited = (waiter) => span((Date.now() - Date.parse(waiter.since)) / 1000);
const queueColumns = [
  { title: "Place", class: "number", cell: (waiter) => count(waiter.position) },
  { title: "File", class: "fill", cell: (waiter) => [
    foreign(waiter.name), waiter.small && [" ", tag("small file")], waiter.called && [" ", tag("its turn has come", "good")],
    h("small", { class: "narrow" }, address(waiter.addr), " ", foreign(waiter.agent)),
  ] },
  { title: "Size", class: "wide number", cell: (waiter) => size(waiter.size) },
  { title: "Client", class: "wide", cell: (waiter) => [address(waiter.addr), below(foreign(waiter.agent))] },
  { title: "Last asked", class: "wide number", cell: (waiter) => ago(waiter.asked) },
  { title: "Waited", class: "number", cell: waited },
];

function download(file) {
  const { id, name, state } = file, finished = state === "finished";
  const steer = (label, verb, done) => button(label, () => act(send("POST", `downloads/${id}/${verb}`), `${done} ${name}.`));
  const pace = state === "active" && file.bytes_per_second > 0 &&
    [` · ${rate(file.bytes_per_second)}`, file.size > 0 && ` · ${span((file.size - file.done) / file.bytes_per_second)} left`];
  const source = (from) => below("From ", address(from.host), from.partial && " (has only parts of the file)", from.gateway && [" through the gateway ", address(from.gateway)], `: ${from.state}`, from.bytes_per_second > 0 && ` at ${rate(from.bytes_per_second)}`, from.error && ["; ", foreign(from.error)]);
  return h("li", { class: "transfer", "data-key": id },
    h("div", null,
      h("p", null, foreign(name), " ", tag(state, tones[state])),
      meter([[finished ? "hit" : state === "active" ? "query" : "other", file.done]], file.size),
      finished ? below(`${size(file.size)}, saved as `, foreign(file.path))
        : below(size(file.done), file.size > 0 && ` of ${size(file.size)}`, pace, file.retry_at && ` · next try ${until(file.retry_at)}`),
      state === "active" && file.tree && below(`${size(file.checked ?? 0)} checked against ${file.tree === "link" ? "the link’s" : "a source’s"} hashes`,
        file.offered && ", and already shared with others", file.refetched > 0 && ` · ${size(file.refetched)} failed, and are fetched again`),
      file.error && h("small", { class: "problem" }, foreign(file.error)),
      state === "active" && file.sources?.map(source)),
    h("div", { class: "tools" },
      ["queued", "active", "waiting"].includes(state) && steer("Pause", "pause", "Paused"),
      state === "paused" && steer("Resume", "resume", "Resumed"),
      ["waiting", "failed"].includes(state) && steer("Try now", "resume", "Trying"),
      finished ? button("Clear", () => act(send("DELETE", `downloads/${id}`), "Cleared from the list; the file stays.")) : button("Discard…", () => askToDiscard(file))));
}

function upload(file) {
  return h("li", { class: "transfer" }, h("div", null,
    h("p", null, foreign(file.name)),
    meter([["push", file.sent]], file.length),
    below(`${size(file.sent)} of ${size(file.length)} sent to `, address(file.addr), file.agent && [" (", foreign(file.agent), ")"], `, which asked ${ago(file.since)}`),
    file.from && below(file.cached ? "Sent from the gateway’s cache, for the source " : "Carried by the gateway from ", address(file.from))));
}
