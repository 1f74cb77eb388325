// Tables, and the paging of long lists.

import { get } from "./api.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { live } from "./live.js";
import { button, input, select } from "./parts.js";

// A column has a title and cell(row), and may have a sort key and a class: "number" is set right,
// "wide" is left out on a phone and "widest" in a small window too, "fill" takes the spare width,
// and "actions" holds buttons.
// A first press on a heading sorts downwards if the column is a number, or says descending.
// detail(row) may return what to show beneath a row. On a phone, a stacked table has each row's buttons beneath it.
export function table(columns, rows, { key, detail, list, stacked } = {}) {
  const line = (row) => {
    const more = detail?.(row);
    return [
      h("tr", { "data-key": key?.(row), class: more && "open" }, columns.map((column) => h("td", { class: column.class }, column.cell(row)))),
      more && h("tr", { "data-key": `${key(row)} detail`, class: "detail" }, h("td", { colspan: columns.length }, more)),
    ];
  };
  return h("div", { class: stacked ? "table stacked" : "table" }, h("table", null,
    h("thead", null, h("tr", null, columns.map((column) => heading(column, list)))),
    h("tbody", null, rows.map(line))));
}

function heading({ title, sort, class: kind = "", descending = kind.includes("number") }, list) {
  if (!sort) return h("th", { class: kind, scope: "col" }, h("span", { class: kind.includes("actions") && "unseen" }, title));
  const order = { [sort]: "ascending", [`-${sort}`]: "descending" }[list.query.sort];
  const descend = order ? order === "ascending" : descending;
  return h("th", { class: kind, scope: "col", "aria-sort": order }, button(title, () => list.ask({ sort: descend ? `-${sort}` : sort })));
}

// ListWindow is the part of a long list that the operator is looking at, and the controls that move it.
export class ListWindow {
  #typing;

  constructor(query) {
    this.query = { offset: 0, limit: 50, ...query };
  }

  // stayWithin turns back to the last page of a list that has shrunk.
  stayWithin(total) {
    const { offset, limit } = this.query;
    this.query.offset = Math.min(offset, Math.max(Math.ceil(total / limit) - 1, 0) * limit);
  }

  ask(query) {
    Object.assign(this.query, { offset: 0 }, query);
    live.refresh();
  }

  filter(label) {
    const oninput = ({ target }) => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.ask({ q: target.value.trim() }), 200);
    };
    return input({ type: "search", "aria-label": label, placeholder: label, value: this.query.q, oninput });
  }

  menu(key, label, options, attributes) {
    return select({ "aria-label": label, onchange: ({ target }) => this.ask({ [key]: target.value }), ...attributes }, options, this.query[key]);
  }

  pager({ offset, total, items }) {
    const { limit } = this.query;
    const turn = (by) => ({ target }) => {
      const card = target.closest(".card");
      if (card.getBoundingClientRect().top < 0) card.scrollIntoView();
      this.ask({ offset: Math.max(offset + by, 0) });
    };
    return total > limit && h("div", { class: "pager" },
      h("span", { class: "muted" }, `${count(offset + 1)}–${count(offset + items.length)} of ${count(total)}`),
      button("Previous", turn(-limit), { disabled: offset === 0 }),
      button("Next", turn(limit), { disabled: offset + limit >= total }));
  }
}

// List is a window on one of the API's lists.
export class List extends ListWindow {
  #path;

  constructor(path, query) {
    super(query);
    this.#path = path;
  }

  async load() {
    const page = await get(this.#path, this.query);
    if (page.items.length > 0 || page.offset === 0) return page;
    this.stayWithin(page.total);
    return get(this.#path, this.query);
  }
}
