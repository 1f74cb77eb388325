// How a view tells the page that something has changed.

import { patch } from "./dom.js";

// main.js fills these in: refresh fetches and draws, and draw uses what was last fetched.
export const live = { refresh() {}, draw() {} };

let toastTimer;

export function toast(message, failed = false) {
  const box = document.querySelector("#toast");
  patch(box, message);
  box.className = failed ? "bad" : "";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => patch(box), failed ? 10000 : 4000);
}

// act waits for a request, and says how it went.
export async function act(request, success) {
  await request.then(() => toast(success), (error) => toast(error.message, true));
  live.refresh();
}
