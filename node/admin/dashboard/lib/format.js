// Figures as people read them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

export const count = whole.format;
export const amount = (value) => (value < 10 ? tenths : whole).format(value);
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const percent = (part, all) => `${(all > 0 ? Math.min(100 * part / all, 100) : 0).toFixed(1)}%`;

export function size(bytes) {
  const units = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
  let unit = 0;
  for (; bytes >= 999.5 && unit < units.length - 1; unit++) bytes /= 1000;
  return `${(unit > 0 && bytes < 100 ? tenths : whole).format(bytes)}\u00a0${units[unit]}`;
}

export const rate = (bytes) => `${size(bytes)}/s`;
export const milliseconds = (seconds) => `${amount(1000 * seconds)}\u00a0ms`;

export function span(seconds) {
  const [length, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${Math.max(Math.floor(seconds / length), 0)}\u00a0${unit}`;
}

export const ago = (time) => `${span((Date.now() - Date.parse(time)) / 1000)} ago`;
export const until = (time) => `in ${span((Date.parse(time) - Date.now()) / 1000)}`;
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
export const words = (name) => name.replaceAll("_", " ");
export const withoutPort = (addr) => addr.replace(/:\d+$/, "").replace(/^\[|\]$/g, "");
