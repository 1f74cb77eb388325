import { send } from "../lib/api.js";
import { ask, askToConnect } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, count, plural } from "../lib/format.js";
import { address, button, card, empty } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Hosts";

const hosts = new List("hosts");

export const load = () => hosts.load();

// The rows move as hosts are heard of, so the dialog names the one that was pressed.
function askToRemove({ addr }) {
  ask({ title: `Remove ${addr}?`, verb: "Remove", tone: "danger", about: "It comes back if a neighbour names it again. To keep it out, ban it." },
    () => send("DELETE", `hosts/${encodeURIComponent(addr)}`).then(() => `Removed ${addr}.`));
}

export function render(page) {
  const about = `${plural(page.total, "host")} to dial when the node needs a neighbour, best first. Press Live to hold the list still.`;
  return card({ title: "Known hosts", about },
    page.total === 0 ? empty("No host is known. The first neighbour will name some.") : [
      table([
        { title: "Address", class: "fill", cell: (host) => [address(host.addr), h("small", { class: "narrow" }, `heard of ${ago(host.heard)}`)] },
        { title: "Heard of", class: "wide number", cell: (host) => ago(host.heard) },
        { title: "Last accepted us", class: "wide number", cell: (host) => host.worked ? ago(host.worked) : "–" },
        { title: "Failed dials", class: "wide number", cell: (host) => count(host.failures) },
        { title: "Actions", class: "actions", cell: (host) => [button("Connect…", () => askToConnect(host.addr)), button("Remove…", () => askToRemove(host), { class: "quiet" })] },
      ], page.items, { key: (host) => host.addr, stacked: true }),
      hosts.pager(page),
    ]);
}
