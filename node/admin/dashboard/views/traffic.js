// The overview's charts of traffic over time.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { clock, rate, span, sum } from "../lib/format.js";
import { live } from "../lib/live.js";
import { button, card, messageTypes, note, swatch } from "../lib/parts.js";

const shortest = 30, longest = 300; // seconds
// Pongs come in bursts, one a period, which a mean over that period levels.
const smoothing = 3;

let samples = [];
let pointer = null; // how far across a chart it is, from 0 to 1
const hidden = new Set();

export async function loadHistory() {
  const known = samples;
  const { items } = await get("history", { after: known.at(-1)?.at ?? "" });
  const all = [...known, ...items.map((sample) => ({ ...sample, time: Date.parse(sample.at) / 1000 }))];
  samples = all.filter((sample) => sample.time >= all.at(-1).time - longest);
  return samples;
}

export const mean = (some, value) => sum(some.map((sample) => value(sample) ?? 0)) / (some.length || 1);

export function traffic(history) {
  const end = history.at(-1)?.time ?? 0;
  const seconds = Math.max(end - (history[0]?.time ?? 0), shortest);
  const points = history.map((sample, i) => {
    const recent = history.slice(Math.max(i + 1 - smoothing, 0), i + 1);
    const levelled = (way) => Object.fromEntries(messageTypes.map((type) => [type, mean(recent, (each) => each[way][type])]));
    return { at: sample.at, x: 1 - (end - sample.time) / seconds, in: levelled("in"), out: levelled("out") };
  });
  const chosen = points.find((point) => point.x >= (pointer ?? 1)) ?? points.at(-1);
  return card({ title: "Traffic by message type", about: `Bytes before compression, averaged over ${smoothing} s. Press a type to hide it.` },
    h("div", { class: "columns" }, chart("Received", "in", points, chosen, seconds), chart("Sent", "out", points, chosen, seconds)),
    note("A ping asks for hosts, and a pong names one. A query is a search, and a hit its answer. A push asks a firewalled host to call back."));
}

// roundUp returns a top for the axis whose half is a round figure too, in the unit in which it is shown.
function roundUp(value) {
  const unit = 1024 ** Math.floor(Math.log2(value) / 10), power = unit * 10 ** Math.floor(Math.log10(value / unit));
  return Math.min(power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value), 1024 * unit);
}

function chart(name, way, points, chosen, seconds) {
  const types = messageTypes.filter((type) => !hidden.has(type));
  const height = (point, layers) => sum(types.slice(0, layers).map((type) => point[way][type]));
  const top = roundUp(Math.max(100, ...points.map((point) => height(point, types.length))));
  const edge = (layers) => points.map((point) => `${point.x.toFixed(4)},${(1 - height(point, layers) / top).toFixed(4)}`);
  const point = (x) => {
    pointer = x;
    live.draw();
  };
  const onpointermove = ({ clientX, currentTarget }) => {
    const box = currentTarget.getBoundingClientRect();
    point((clientX - box.left) / box.width);
  };
  return h("figure", { class: "chart" },
    h("figcaption", null, h("h3", null, name), chosen && h("span", { class: "muted" }, rate(height(chosen, types.length)), pointer !== null && ` at ${clock(chosen.at)}`)),
    h("div", { class: "y-axis" }, [top, top / 2, 0].map((value) => h("span", null, value ? rate(value) : "0"))),
    h("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img", "aria-label": `${name} over the last ${span(seconds)}`, onpointermove, onpointerleave: () => point(null) },
      [0, 0.5, 1].map((y) => h("line", { x1: 0, x2: 1, y1: y, y2: y })),
      points.length > 1 && types.map((type, i) => h("path", { class: type, d: `M${[...edge(i + 1), ...edge(i).reverse()].join("L")}Z` })),
      pointer !== null && chosen && h("line", { class: "cursor", x1: chosen.x, x2: chosen.x, y1: 0, y2: 1 })),
    h("div", { class: "x-axis" }, h("span", null, `${span(seconds)} ago`), h("span", null, "now")),
    h("div", { class: "legend" }, messageTypes.map((type) => legendEntry(type, chosen?.[way][type] ?? 0))));
}

function legendEntry(type, value) {
  const toggle = () => {
    if (!hidden.delete(type)) hidden.add(type);
    live.draw();
  };
  return button([h("span", null, swatch(type), type), h("b", null, rate(value))], toggle, { class: "quiet", "aria-pressed": String(!hidden.has(type)) });
}
