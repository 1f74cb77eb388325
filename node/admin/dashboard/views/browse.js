import { stream } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, plural, size } from "../lib/format.js";
import { downloadButton, mostShown } from "../lib/found.js";
import { live } from "../lib/live.js";
import { address, button, card, empty, foreign, form, input, note } from "../lib/parts.js";
import { table } from "../lib/table.js";

export const title = "Browse";

// The last host's list, which goes on arriving while another view is open.
let list = null;

// browseLink leads here from another view. A result's link, as the way, reaches a firewalled host too.
export const browseLink = (host, way = host) => h("a", { href: "#browse", onclick: () => void start(host, way) }, "Browse");

async function start(host, way) {
  list?.stopper.abort();
  const own = list = { host, way, files: [], bytes: 0, words: "", queued: new Set(), stopper: new AbortController(), running: true };
  for (const field of document.querySelectorAll("main input[name=words]")) field.value = "";
  live.draw();
  try {
    let drawn = 0;
    for await (const results of stream("browse", { host: way }, own.stopper.signal)) {
      for (const { group, name, size, link } of results) {
        own.files.push({ group, name, size, link, folded: fold(name) });
        own.bytes += size;
      }
      // A long list comes in thousands of batches.
      if (Date.now() - drawn > 250) {
        live.draw();
        drawn = Date.now();
      }
    }
  } catch (error) {
    own.problem = own.stopper.signal.aborted ? "Stopped before the end of the list." : error.message;
  }
  own.running = false;
  live.draw();
}

const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

export function render(_, status) {
  const submit = ({ host }) => start(host.trim(), host === list?.host ? list.way : host.trim());
  return card({ title: "Browse a host", about: "All the files of a servent that allows it." },
    form({ class: "tools search" }, submit,
      input({ name: "host", required: true, value: list?.host, "aria-label": "Host, and port if it is not 6346", placeholder: "Host, and port if it is not 6346" }),
      h("button", { class: "primary" }, "Browse"),
      list?.running && button("Stop", () => list.stopper.abort())),
    list ? listed() : empty(status.demo ? ["Open a link in ", h("a", { href: "#connections" }, "Connections"), ", and press Browse."] : "Its files appear here as they arrive."));
}

function listed() {
  const { host, files, bytes, words, running, problem, queued } = list;
  if (problem && files.length === 0) return h("p", { class: "empty problem", role: "alert" }, foreign(problem));
  if (files.length === 0) return empty(running ? "Asking for its list…" : "It shares no files.");
  const wanted = fold(words).split(" ");
  const matching = files.filter((file) => wanted.every((word) => file.folded.includes(word)));
  const oninput = ({ target }) => {
    list.words = target.value;
    live.draw();
  };
  return [
    h("div", { class: "card-head listed" },
      h("p", null, address(host), ` shares ${plural(files.length, "file")}, ${size(bytes)}`, running ? " so far…" : "."),
      h("div", { class: "tools" }, input({ type: "search", name: "words", value: words, "aria-label": "Filter by name", placeholder: "Filter by name", oninput }))),
    problem && h("p", { class: "problem", role: "alert" }, foreign(problem)),
    matching.length === 0 ? empty("No name has these words.") : table([
      { title: "Name", class: "fill", cell: (file) => [foreign(file.name), h("small", { class: "narrow" }, size(file.size))] },
      { title: "Size", class: "wide number", cell: (file) => size(file.size) },
      { title: "Actions", class: "actions", cell: (file) => downloadButton(file, queued) },
    ], matching.slice(0, mostShown), { key: (file) => file.group }),
    matching.length > mostShown && note(`The first ${mostShown} of ${count(matching.length)} are shown; filter to see others.`),
  ];
}
