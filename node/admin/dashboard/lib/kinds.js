// The API's kinds of neighbour, in words.

import { plural } from "./format.js";

export const kinds = {
  ultrapeer: { name: "hub", all: "Hubs (ultrapeers)" },
  leaf: { name: "leaf", all: "Leaves" },
  cached: { name: "old client", pings: "caches pongs", all: "Old clients that cache pongs" },
  old: { name: "old client", pings: "floods pings", all: "Old clients that flood pings" },
};

export const kindInFull = (kind) => [kinds[kind].name, kinds[kind].pings].filter(Boolean).join(", ");

export function census({ ultrapeer, leaf, cached, old }) {
  return [[ultrapeer, "hub"], [leaf, "leaf", "leaves"], [cached + old, "old client"]]
    .filter(([number]) => number > 0).map((group) => plural(...group).replaceAll(" ", "\u00a0")).join(", ");
}
