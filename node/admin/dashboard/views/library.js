import { get, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, plural, size } from "../lib/format.js";
import { act } from "../lib/live.js";
import { address, below, button, card, empty, foreign } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Library";

const files = new List("library");

export const load = () => Promise.all([files.load(), get("stats")]);

export function render([page, { library, local_queries: queries, transfer_bytes: moved }]) {
  const work = library.scanning ? " Scanning…" : library.hashed < library.files ? ` ${count(library.hashed)} are hashed so far.`
    : library.trees < library.files ? ` ${count(library.trees)} have their Tiger tree so far.` : "";
  const nothing = files.query.q ? empty("A search for these words would find nothing here.")
    : empty("Nothing is shared. Start the node with ", h("code", null, "--share DIR"), ".");
  return card({
    title: "Shared files",
    about: `${plural(library.files, "file")}, ${size(library.bytes)}. Searches answered: ${count(queries.answered)}. Uploaded: ${size(moved.out)}.${work}`,
    tools: [files.filter("Filter by words"), button("Rescan", () => act(send("POST", "library/rescan"), "Walking the shared folders again."))],
  }, page.total === 0 ? nothing : [
    table([
      { title: "Name", class: "fill", cell: (file) => [foreign(file.name), file.folder && below(foreign(file.folder))] },
      { title: "Hashes: SHA-1 and Tiger tree", class: "wide muted hashes", cell: (file) => file.sha1 ? [address(file.sha1), file.tiger && below(address(file.tiger))] : "not yet" },
      { title: "Size", class: "number", cell: (file) => size(file.size) },
    ], page.items, { key: (file) => file.index }),
    files.pager(page),
  ]);
}
