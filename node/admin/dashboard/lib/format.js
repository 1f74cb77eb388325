// Figures as people read them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

export const count = whole.format;
export const amount = (value) => (value < 10 ? tenths : whole).format(value);
export const plural = (number, noun, nouns = `${noun}s`) => `${count(number)} ${number === 1 ? noun : nouns}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const percent = (part, all) => `${(all > 0 ? Math.min(100 * part / all, 100) : 0).toFixed(1)}%`;

// size rounds as the commands do.
export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; bytes >= 1024 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${Number(bytes.toFixed(unit > 0 ? 1 : 0))}\u00a0${units[unit]}`;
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
