// The files that a search or a browse has found. The node keeps none of them, so the page sorts, filters and pages them.

import { send } from "./api.js";
import { copyButton } from "./clipboard.js";
import { h } from "./dom.js";
import { count, size } from "./format.js";
import { live, toast } from "./live.js";
import { button, empty, foreign } from "./parts.js";
import { ListWindow, table } from "./table.js";

const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const names = new Intl.Collator("en", { numeric: true });

export const isSpam = (file) => Boolean(file.marked || file.spam);

const comparisons = {
  name: (a, b) => names.compare(a.name, b.name),
  size: (a, b) => a.size - b.size,
  copies: (a, b) => a.copies - b.copies,
};

export const byNameAndSize = [["name", "Name, A to Z"], ["-name", "Name, Z to A"], ["-size", "Largest first"], ["size", "Smallest first"]];
const sizes = [["", "Any size"], ...[2 ** 20, 10 * 2 ** 20, 100 * 2 ** 20, 2 ** 30].map((least) => [String(least), `${size(least)} or more`])];

export class FoundFiles extends ListWindow {
  files = new Map(); // by group
  #queued = new Set();
  // The page is drawn each second, and a list may have 100,000 files.
  #chosen = null;

  constructor() {
    super({ q: "", least: "", sort: "" });
  }

  put(file) {
    this.files.set(file.group, { ...file, folded: fold(file.name) });
    this.#chosen = null;
  }

  ask(query) {
    if (!("offset" in query)) this.#chosen = null;
    super.ask(query);
  }

  // Spam is last in every order. Equals stay in the order of arrival, so that few rows move from under the pointer.
  #choose() {
    const { q, least, sort } = this.query;
    const words = fold(q).split(/\s+/);
    const passes = (file) => file.size >= Number(least) &&
      words.every((word) => /^-./.test(word) ? !file.folded.includes(word.slice(1)) : file.folded.includes(word));
    const compare = comparisons[sort.replace("-", "")] ?? (() => 0), sign = sort.startsWith("-") ? -1 : 1;
    return [...this.files.values()].filter(passes)
      .sort((a, b) => isSpam(a) - isSpam(b) || sign * compare(a, b) || a.missing_words - b.missing_words);
  }

  actions(file) {
    const download = async () => {
      await send("POST", "downloads", { link: file.link }).then(() => this.#queued.add(file.group), (error) => toast(error.message, true));
      live.draw();
    };
    return [
      this.#queued.has(file.group) ? h("a", { href: "#transfers" }, "In transfers") : button("Download", download),
      copyButton("Copy link", file.link, { class: "quiet" }),
    ];
  }

  render({ summary, problem, orders, columns }) {
    const chosen = this.#chosen ??= this.#choose();
    this.stayWithin(chosen.length);
    const { offset, limit } = this.query, items = chosen.slice(offset, offset + limit);
    return [
      h("div", { class: "card-head listed" },
        h("p", null, summary, chosen.length < this.files.size && ` The filter leaves ${count(chosen.length)}.`),
        h("div", { class: "tools" }, this.filter("Filter: word, or -word to hide"), this.menu("least", "Size", sizes), this.menu("sort", "Order", orders))),
      problem && h("p", { class: "problem", role: "alert" }, foreign(problem)),
      chosen.length === 0 ? empty("No file passes the filter.") : table(columns, items, { list: this, key: (file) => file.group, stacked: true }),
      this.pager({ offset, total: chosen.length, items }),
    ];
  }
}
