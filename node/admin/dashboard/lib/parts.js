// The pieces that views are made of.

import { h } from "./dom.js";
import { percent } from "./format.js";

// In the order in which a chart stacks them. Each has a colour in figures.css.
export const messageTypes = ["ping", "pong", "hit", "push", "other", "query"];

export function card({ title, about, tools }, ...content) {
  return h("section", { class: "card", "data-key": title },
    h("div", { class: "card-head" }, h("div", null, h("h2", null, title), about && h("p", { class: "muted" }, about)),
      tools && h("div", { class: "tools" }, tools)),
    content);
}

export const button = (label, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, label);
export const empty = (...text) => h("p", { class: "empty" }, text);
export const note = (...text) => h("p", { class: "note" }, text);
export const tag = (text, tone = "") => h("span", { class: `tag ${tone}` }, text);
export const swatch = (colour) => h("span", { class: `swatch ${colour}` });
export const address = (addr) => h("span", { class: "address" }, addr);
export const below = (...text) => h("small", null, text);
export const facts = (pairs) => h("dl", null, Object.entries(pairs).map(([name, value]) => value && h("div", null, h("dt", null, name), h("dd", null, value))));

// withCode sets the commands and flags in the node's own text as code.
export const withCode = (text) => text.split(/(`[^`]+`|--[a-z-]+)/).map((piece, i) => i % 2 ? h("code", null, piece.replaceAll("`", "")) : piece);

// foreign holds text that someone else chose, of any length and direction.
export const foreign = (text) => h("bdi", null, text);

// meter is a bar of [colour, value] pieces, out of a whole. The figure always stands beside it as text.
export function meter(pieces, whole) {
  return h("span", { class: "meter", "aria-hidden": "true" },
    pieces.map(([colour, value]) => h("span", { class: colour, style: `width: ${percent(value, whole)}` })));
}

// form hands its named fields to submit, as an object.
export function form(attributes, submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)), event.target);
  };
  return h("form", { ...attributes, onsubmit }, content);
}

export const input = (attributes) => h("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

export function select(attributes, options, chosen) {
  return h("select", attributes, options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}
