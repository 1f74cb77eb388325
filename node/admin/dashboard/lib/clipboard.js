// Copies text for the operator, however the page is reached.

import { h } from "./dom.js";
import { toast } from "./live.js";
import { button } from "./parts.js";

// A page that comes by plain http from another machine has no navigator.clipboard, but may copy what is selected.
function copyBySelection(text) {
  const focused = document.activeElement, holder = h("textarea", { class: "unseen", style: "position: fixed; top: 0", readonly: true });
  holder.value = text;
  document.body.append(holder);
  holder.select();
  const copied = document.execCommand("copy");
  holder.remove();
  focused?.focus({ preventScroll: true });
  return copied;
}

async function copy(text) {
  const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false) || copyBySelection(text);
  if (copied) toast("Copied to the clipboard.");
  else prompt("The browser does not let this page copy. Copy it from here:", text);
}

export const copyButton = (label, text, attributes) => button(label, () => copy(text), attributes);
