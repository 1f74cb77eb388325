// The files that the operator has marked as spam, beneath the search.

import { send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ago, size } from "../lib/format.js";
import { act } from "../lib/live.js";
import { button, card, foreign, withCode } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const markedByHand = "marked by hand"; // as the API has it
export const marks = new List("spam", { limit: 10 });

const isSameFile = (a, b) => a.sha1 || b.sha1 ? a.sha1 === b.sha1 : a.name === b.name && a.size === b.size;

// setMark takes a result or a mark, and changes the rows that are already on the page too.
function setMark(file, marked, found) {
  const request = marked ? send("POST", "spam", { link: file.link }) : send("DELETE", `spam?${new URLSearchParams({ file: file.id ?? file.link })}`);
  act(request.then(() => {
    for (const row of found?.files.values() ?? []) {
      if (isSameFile(row, file)) found.put({ ...row, marked });
    }
  }), marked ? `Marked ${file.name} as spam.` : `Took the mark off ${file.name}.`);
}

export const markButton = (file, found) => button(file.marked ? "Unmark" : "Mark spam", () => setMark(file, !file.marked, found), { class: "quiet mark" });

export function marksCard(page, found) {
  return page.total > 0 && card({ title: "Marked as spam", about: withCode("Files that you have marked. They are flagged in every search, unless --spam-filter is off.") },
    table([
      { title: "Name", class: "fill", cell: (mark) => [foreign(mark.name || mark.sha1), mark.size > 0 && h("small", { class: "narrow" }, size(mark.size))] },
      { title: "Size", class: "wide number", cell: (mark) => mark.size > 0 && size(mark.size) },
      { title: "Marked", class: "wide number", cell: (mark) => ago(mark.since) },
      { title: "Actions", class: "actions", cell: (mark) => button("Unmark", () => setMark(mark, false, found)) },
    ], page.items, { key: (mark) => mark.id }),
    marks.pager(page));
}
