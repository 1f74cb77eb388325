// What the views that find files have in common.

import { send } from "./api.js";
import { h } from "./dom.js";
import { live, toast } from "./live.js";
import { button } from "./parts.js";

export const mostShown = 500;

// downloadButton notes the file's group in queued, and from then on leads to the transfers.
export function downloadButton(file, queued) {
  const download = async () => {
    await send("POST", "downloads", { link: file.link }).then(() => queued.add(file.group), (error) => toast(error.message, true));
    live.draw();
  };
  return queued.has(file.group) ? h("a", { href: "#transfers" }, "In transfers") : button("Download", download);
}
