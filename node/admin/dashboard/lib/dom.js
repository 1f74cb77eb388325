// Builds elements, and brings the page up to date with them. A string only ever becomes a text node.

const svgTags = new Set(["svg", "path", "line"]);
const handlers = ["onclick", "oninput", "onchange", "onsubmit", "onpointermove", "onpointerleave"];
// Control codes are invisible, and those that steer the direction of text can disguise a name.
const steering = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

const escaped = (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`;
const isAbsent = (value) => value === undefined || value === null || value === false;

function nodes(children) {
  return children.flat(Infinity).filter((child) => !isAbsent(child) && child !== "")
    .map((child) => child instanceof Node ? child : new Text(String(child).replace(steering, escaped)));
}

// h("a", {href: "#bans"}, "Bans") makes an element. Attributes and children that are false or null are left out.
export function h(tag, attributes, ...children) {
  const element = svgTags.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (isAbsent(value)) continue;
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") element.style.cssText = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

// patch gives parent these children, but keeps the nodes that it can, and with them the focus, the
// selection and what has been typed. Children are matched by data-key, or else in order.
export function patch(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, nodes(children));
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function patchChildren(parent, wanted) {
  const spare = Map.groupBy(parent.childNodes, identity);
  const placed = wanted.map((node) => update(spare.get(identity(node))?.shift(), node));
  for (const unused of spare.values()) unused.forEach((node) => node.remove());
  let next = parent.firstChild;
  for (const node of placed) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(old, fresh) {
  if (!old) return fresh;
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
    if (name === "selected") old.selected = true; // once it has been used, a menu ignores the attribute
  }
  for (const name of handlers) old[name] = fresh[name];
  patchChildren(old, [...fresh.childNodes]);
  return old;
}
