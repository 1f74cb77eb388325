import { stream } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { plural, size } from "../lib/format.js";
import { byNameAndSize, FoundFiles } from "../lib/found.js";
import { live } from "../lib/live.js";
import { address, button, card, empty, foreign, form, input } from "../lib/parts.js";

export const title = "Browse";

// The last host's list, which goes on arriving while another view is open.
let list = null;

// browseLink leads here from another view. A result's link, as the way, reaches a firewalled host too.
export const browseLink = (host, way = host) => h("a", { href: "#browse", onclick: () => void start(host, way) }, "Browse");

async function start(host, way) {
  list?.stopper.abort();
  const own = list = { host, way, found: new FoundFiles(), bytes: 0, stopper: new AbortController(), running: true };
  live.draw();
  try {
    let drawn = 0;
    for await (const results of stream("browse", { host: way }, own.stopper.signal)) {
      for (const { group, name, size, link, missing_words } of results) {
        own.found.put({ group, name, size, link, missing_words });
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

export function render(_, status) {
  const submit = ({ host }) => start(host.trim(), host === list?.host ? list.way : host.trim());
  return card({ title: "Browse a host", about: "List all the files that another host shares, if it allows that." },
    form({ class: "tools search" }, submit,
      input({ name: "host", required: true, value: list?.host, "aria-label": "Host, and port if it is not 6346", placeholder: "Host, and port if it is not 6346" }),
      h("button", { class: "primary" }, "Browse"),
      list?.running && button("Stop", () => list.stopper.abort())),
    list ? listed() : empty(status.demo ? ["Open a neighbour in ", h("a", { href: "#connections" }, "Connections"), ", and press Browse."] : "Its files appear here as they arrive."));
}

function listed() {
  const { host, found, bytes, running, problem } = list;
  if (problem && found.files.size === 0) return h("p", { class: "empty problem", role: "alert" }, foreign(problem));
  if (found.files.size === 0) return empty(running ? "Asking for its list…" : "It shares no files.");
  return found.render({
    summary: [address(host), ` shares ${plural(found.files.size, "file")}, ${size(bytes)}`, running ? " so far…" : "."], problem,
    orders: [["", "As it lists them"], ...byNameAndSize],
    columns: [
      { title: "Name", sort: "name", class: "fill", cell: (file) => [foreign(file.name), h("small", { class: "narrow" }, size(file.size))] },
      { title: "Size", sort: "size", class: "wide number", cell: (file) => size(file.size) },
      { title: "Actions", class: "actions", cell: (file) => found.actions(file) },
    ],
  });
}
