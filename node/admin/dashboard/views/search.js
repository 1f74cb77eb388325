import { stream } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, plural, size } from "../lib/format.js";
import { byNameAndSize, FoundFiles, isSpam } from "../lib/found.js";
import { live } from "../lib/live.js";
import { address, below, button, card, empty, foreign, form, input, tag } from "../lib/parts.js";
import { browseLink } from "./browse.js";
import { markButton, markedByHand, marks, marksCard } from "./spam.js";

export const title = "Search";

// The last search, which goes on while another view is open.
let search = null;

async function start({ text }) {
  search?.stopper.abort();
  const own = search = { text, found: new FoundFiles(), stopper: new AbortController(), running: true };
  live.draw();
  try {
    for await (const results of stream("search", { text }, own.stopper.signal)) {
      for (const result of results) own.found.put(merged(own.found.files.get(result.group), result));
      live.draw();
    }
  } catch (error) {
    if (!own.stopper.signal.aborted) own.problem = error.message;
  }
  own.running = false;
  live.draw();
}

// merged adds a copy to its file's row, which shows the best. So a spammer cannot spoil a file that an honest host has too.
function merged(file, result) {
  const marked = result.spam === markedByHand, copy = { ...result, spam: marked ? undefined : result.spam };
  const best = file && (Boolean(file.spam) - Boolean(copy.spam) || file.missing_words - copy.missing_words) <= 0 ? file : copy;
  return { ...best, marked, copies: result.copies, suspects: (file?.suspects ?? 0) + Boolean(copy.spam), link: result.group_link ?? best.link };
}

export const load = () => marks.load();

export const render = (marked, status) => [searchCard(status), marksCard(marked, search?.found)];

function searchCard(status) {
  return card({ title: "Search the network" },
    form({ class: "tools search", role: "search" }, start,
      input({ type: "search", name: "text", required: true, value: search?.text, "aria-label": "Words, or urn:sha1:…", placeholder: "Words, or urn:sha1:…" }),
      h("button", { class: "primary" }, "Search"),
      search?.running && button("Stop", () => search.stopper.abort())),
    search ? results() : empty(status.demo ? "Try “hazelnut”, “orchard” or “notes”." : "Results appear here as they arrive."));
}

// A hit names its program by four letters.
const programs = new Map(Object.entries({
  BEAR: "BearShare", FILB: "Filbert", GNUC: "Gnucleus", GTKG: "gtk-gnutella", LIME: "LimeWire", PHEX: "Phex", RAZA: "Shareaza", WSHR: "WireShare",
}));
const orders = [["", "Best match first"], ...byNameAndSize, ["-copies", "Most copies"], ["copies", "Fewest copies"]];

function verdict(file) {
  if (isSpam(file)) return below(tag("spam", "bad"), " ", file.marked ? markedByHand : file.spam);
  return file.suspects > 0 && below(`Taken for spam: ${count(file.suspects)} of its copies`);
}

function results() {
  const { found, running, problem } = search;
  if (problem && found.files.size === 0) return h("p", { class: "empty problem", role: "alert" }, problem);
  if (found.files.size === 0) return empty(running ? "Searching…" : "Nothing was found. Every word must be in a file’s name, so try fewer.");
  const host = (file) => file.member ? foreign(file.member) : file.firewalled ? tag("firewalled") : address(file.addr);
  const source = (file) => file.copies > 1 ? `${count(file.copies)} copies` : [host(file), file.browsable && [" ", browseLink(file.addr ?? "A firewalled host", file.link)]];
  const lacking = (file) => file.missing_words > 0 && below(`The name lacks ${plural(file.missing_words, "word")} of the search`);
  const spam = [...found.files.values()].filter(isSpam).length;
  return found.render({
    summary: [`Found ${plural(found.files.size, "file")}`, running ? " so far…" : ".", spam > 0 && ` Spam comes last: ${plural(spam, "file")}.`], problem, orders,
    columns: [
      { title: "Name", sort: "name", class: "fill", cell: (file) => [foreign(file.name), verdict(file), lacking(file), h("small", { class: "narrow" }, size(file.size), " · ", source(file))] },
      { title: "Size", sort: "size", class: "wide number", cell: (file) => size(file.size) },
      { title: "From", sort: "copies", descending: true, class: "wide unbroken", cell: (file) => [source(file), file.copies === 1 && file.vendor && below(programs.get(file.vendor) ?? foreign(file.vendor))] },
      { title: "Actions", class: "actions", cell: (file) => [found.actions(file), markButton(file, found)] },
    ],
  });
}
