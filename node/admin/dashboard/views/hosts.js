import { askToConnect } from "../lib/dialogs.js";
import { ago, count, plural } from "../lib/format.js";
import { address, button, card, empty } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Hosts";

const hosts = new List("hosts");

export const load = () => hosts.load();

export function render(page) {
  return card({ title: "Known hosts", about: `${plural(page.total, "host")} heard of in pongs and handshakes, best first.` },
    page.total === 0 ? empty("No host is known. The first neighbour will name some.") : [
      table([
        { title: "Address", cell: (host) => address(host.addr) },
        { title: "Heard of", class: "number", cell: (host) => ago(host.heard) },
        { title: "Last accepted us", class: "wide number", cell: (host) => host.worked ? ago(host.worked) : "–" },
        { title: "Failed dials", class: "wide number", cell: (host) => count(host.failures) },
        { title: "Actions", class: "actions", cell: (host) => button("Connect…", () => askToConnect(host.addr)) },
      ], page.items, { key: (host) => host.addr }),
      hosts.pager(page),
    ]);
}
