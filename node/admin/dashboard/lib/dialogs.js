// The actions that ask something first.

import { send } from "./api.js";
import { h, patch } from "./dom.js";
import { live, toast } from "./live.js";
import { button, form, input, select } from "./parts.js";

export const field = (label, control) => h("label", { class: "field" }, label, control);

// ask stays open, with what was typed, until submit has returned a sentence that says what was done.
export function ask({ title, about, verb, tone = "primary", fields }, submit) {
  const dialog = document.querySelector("dialog");
  const problem = h("p", { class: "problem", role: "alert" });
  const confirm = h("button", { class: tone }, verb);
  const attempt = async (values) => {
    confirm.disabled = true;
    try {
      toast(await submit(values));
      if (confirm.isConnected) dialog.close();
      live.refresh();
    } catch (error) {
      patch(problem, error.message);
    }
    confirm.disabled = false;
  };
  dialog.replaceChildren(form(null, attempt,
    h("h2", { id: "dialog-title" }, title), h("p", { class: "muted" }, about), fields, problem,
    h("div", { class: "tools" }, button("Close", () => dialog.close()), confirm)));
  dialog.showModal();
}

export function askToConnect(host = "") {
  ask({
    title: "Connect to a host", verb: "Connect", about: "The connection is not made again if it closes.",
    fields: field("Host, and port if it is not 6346", input({ name: "host", required: true, value: host, placeholder: "hub.example.org:6346" })),
  }, async ({ host }) => `Connected to ${(await send("POST", "peers", { host: host.trim() })).addr}.`);
}

export function askToBan(range = "") {
  const lengths = [[600, "10 minutes"], [3600, "An hour"], [86400, "A day"], [604800, "A week"], [0, "For good"]];
  ask({
    title: "Ban addresses", verb: "Ban", tone: "danger", about: "Their connections and transfers close at once, and their addresses and search results are not passed on.",
    fields: [
      field("An address, ADDRESS/BITS or FIRST-LAST", input({ name: "range", required: true, value: range, placeholder: "192.0.2.7 or 192.0.2.0/24" })),
      field("How long", select({ name: "seconds" }, lengths, 3600)),
      field("Reason, if you want to note one", input({ name: "reason" })),
    ],
  }, async ({ range, seconds, reason }) => `Banned ${(await send("POST", "bans", { range: range.trim(), seconds: Number(seconds), reason })).range}.`);
}

export function askToDownload() {
  ask({
    title: "Download a link", verb: "Download", about: "A magnet link, a link that filbert search printed, or http://host:port/get/index/name.",
    fields: field("Link", input({ name: "link", required: true })),
  }, async ({ link }) => {
    const { name, also = [], skipped = [] } = await send("POST", "downloads", { link: link.trim() });
    const names = [name, ...also.map((other) => other.name)].join(", ");
    return [`Queued ${names}.`, ...skipped.map((what) => `Passed over ${what}.`)].join(" ");
  });
}

export function askToDiscard({ id, name }) {
  ask({ title: "Discard this download?", verb: "Discard", tone: "danger", about: `What has arrived of ${name} is deleted.` },
    () => send("DELETE", `downloads/${id}`).then(() => `Discarded ${name}.`));
}
