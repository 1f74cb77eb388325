import { send } from "../lib/api.js";
import { copyButton } from "../lib/clipboard.js";
import { ask, field } from "../lib/dialogs.js";
import { h } from "../lib/dom.js";
import { ago, until } from "../lib/format.js";
import { button, card, empty, foreign, input, tag, withCode } from "../lib/parts.js";
import { List, table } from "../lib/table.js";

export const title = "Members";
export const isOffered = (status) => status.private;

const members = new List("members");
// These are kept only while the page is open.
let provenKey = "", invitation = null;

export const load = () => members.load().catch(() => null);

const keyField = () => field("The text in the file admin-key of the node’s data folder; not needed if you have given a token",
  input({ name: "key", type: "password", value: provenKey }));

async function sendWithKey(key, method, path, body) {
  const answer = await send(method, path, body, key ? { Authorization: `Bearer ${key.trim()}` } : {});
  provenKey = key;
  return answer;
}

function askToInvite() {
  ask({
    title: "Invite someone", verb: "Invite", about: "An invitation works once, for a week. Send it by a way that you trust.",
    fields: [
      field("Name", input({ name: "name", required: true })),
      field("Where they will find this node, if not at its own address", input({ name: "hub", placeholder: "home.example.org:6346" })),
      keyField(),
    ],
  }, async ({ name, hub, key }) => {
    invitation = { name: name.trim(), ...await sendWithKey(key, "POST", "invitations", { name: name.trim(), hub: hub.trim() }) };
    return `Invited ${invitation.name}.`;
  });
}

function askToRemove({ name }) {
  ask({ title: `Remove ${name}?`, verb: "Remove", tone: "danger", about: "It holds at every hub within seconds. To come back takes a new invitation.", fields: keyField() },
    async ({ key }) => {
      await sendWithKey(key, "DELETE", `members/${encodeURIComponent(name)}`);
      if (invitation?.name === name) invitation = null;
      return `Removed ${name}.`;
    });
}

function askAboutBans({ name, shares_bans: shared }) {
  const [title, verb, about] = shared ? [`Stop sharing the bans of ${name}?`, "Stop sharing", "The other members drop them."]
    : [`Share the bans of ${name}?`, "Share", "They then hold on every member that runs with --share-bans."];
  ask({ title, verb, about: withCode(about), fields: keyField() }, async ({ key }) => {
    await sendWithKey(key, shared ? "DELETE" : "PUT", `members/${encodeURIComponent(name)}/bans`);
    return `The bans of ${name} ${shared ? "hold on their node alone" : "are shared"}.`;
  });
}

const actions = (member) => [
  !member.invited_until && button(member.shares_bans ? "Unshare bans…" : "Share bans…", () => askAboutBans(member)),
  button("Remove…", () => askToRemove(member), { class: "quiet" }),
];

function lastSeen(member) {
  if (member.self) return tag("this node");
  if (member.linked) return tag("connected", "good");
  if (member.invited_until) return `invited; the invitation ends ${until(member.invited_until)}`;
  return member.last_seen ? `seen ${ago(member.last_seen)}` : "not seen yet";
}

export function render(page, status) {
  if (!status.private || !page) return card({ title }, empty("This node is not in a private network."));
  return [
    card({ title, about: ["Those who belong to this private network.", !status.founder && " Only the founder can invite and remove."], tools: status.founder && button("Invite…", askToInvite, { class: "primary" }) }, [
      table([
        { title: "Name", class: "fill", cell: (member) => [
          foreign(member.name), member.shares_bans && [" ", tag("bans are shared", "info")], h("small", { class: "narrow" }, lastSeen(member)),
        ] },
        { title: "State", class: "wide number", cell: lastSeen },
        { title: "Actions", class: "actions", cell: (member) => status.founder && !member.founder && actions(member) },
      ], page.items, { key: (member) => member.name, stacked: true }),
      members.pager(page),
    ]),
    invitation && invitationCard(invitation),
  ];
}

function invitationCard({ name, hub, line }) {
  const command = `filbert serve --join ${line} --share DIR`;
  return card({
    title: `For ${name}`, about: `Send them this command, to run while this node is up at ${hub}. It is not shown again.`, tools: copyButton("Copy", command),
  }, h("p", { class: "invitation" }, h("code", null, command)));
}
