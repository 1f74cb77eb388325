import { stream } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, plural, size } from "../lib/format.js";
import { downloadButton, mostShown } from "../lib/found.js";
import { live } from "../lib/live.js";
import { address, below, button, card, empty, foreign, form, input, note, tag } from "../lib/parts.js";
import { table } from "../lib/table.js";
import { browseLink } from "./browse.js";

export const title = "Search";

// The last search, which goes on while another view is open.
let search = null;

async function start({ text }) {
  search?.stopper.abort();
  const own = search = { text, files: new Map(), queued: new Set(), stopper: new AbortController(), running: true };
  live.draw();
  try {
    for await (const results of stream("search", { text }, own.stopper.signal)) {
      for (const result of results) {
        const file = own.files.get(result.group);
        const best = file && file.missing_words <= result.missing_words ? file : result;
        own.files.set(result.group, { ...best, copies: result.copies, link: result.group_link ?? file?.link ?? result.link });
      }
      live.draw();
    }
  } catch (error) {
    if (!own.stopper.signal.aborted) own.problem = error.message;
  }
  own.running = false;
  live.draw();
}

export function render(_, status) {
  return card({ title: "Search the network" },
    form({ class: "tools search", role: "search" }, start,
      input({ type: "search", name: "text", required: true, value: search?.text, "aria-label": "Words, or urn:sha1:…", placeholder: "Words, or urn:sha1:…" }),
      h("button", { class: "primary" }, "Search"),
      search?.running && button("Stop", () => search.stopper.abort())),
    search ? results() : empty(status.demo ? "Try “hazelnut”, “orchard” or “notes”." : "Results appear here as they arrive."));
}

function results() {
  const { files, running, problem, queued } = search;
  if (problem && files.size === 0) return h("p", { class: "empty problem", role: "alert" }, problem);
  if (files.size === 0) return empty(running ? "Searching…" : "Nothing was found. Every word must be in a file’s name, so try fewer.");
  const host = (file) => file.member ? foreign(file.member) : file.firewalled ? tag("by push") : address(file.addr);
  const source = (file) => file.copies > 1 ? `${count(file.copies)} copies` : [host(file), file.browsable && [" ", browseLink(file.addr ?? "a firewalled host", file.link)]];
  const lacking = (file) => file.missing_words > 0 && below(`The name lacks ${plural(file.missing_words, "word")}`);
  // Equals stay in the order of arrival, so that few rows move from under the pointer.
  const ranked = [...files.values()].sort((a, b) => a.missing_words - b.missing_words);
  return [
    table([
      { title: "Name", class: "fill", cell: (file) => [foreign(file.name), lacking(file), h("small", { class: "narrow" }, size(file.size), " · ", source(file))] },
      { title: "Size", class: "wide number", cell: (file) => size(file.size) },
      { title: "From", class: "wide unbroken", cell: (file) => [source(file), file.copies === 1 && file.vendor && below(foreign(file.vendor))] },
      { title: "Actions", class: "actions", cell: (file) => downloadButton(file, queued) },
    ], ranked.slice(0, mostShown), { key: (file) => file.group }),
    note(plural(files.size, "file"), running ? " so far…" : ".", files.size > mostShown && ` The first ${mostShown} are shown; add a word to see others.`, problem && ` ${problem}`),
  ];
}
