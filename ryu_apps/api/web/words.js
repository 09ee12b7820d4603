// Numbers and times as people read them. Times are the browser's local ones.

import { html } from "./dom.js";

export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString()} ${count === 1 ? one : many}`;

export function span(seconds) {
  const [unit, size] = [["days", 86400], ["h", 3600], ["min", 60]].find(([, its]) => seconds >= 2 * its) ?? ["s", 1];
  return `${Number((seconds / size).toPrecision(seconds < 1 ? 2 : 3))} ${unit}`;
}

export function bytes(count) {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, count)) / 3));
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB", "PB"][power]}`;
}

// It is rounded down, so that only a network that was never down has 100%.
export const percent = (ratio) => `${Math.floor(Math.round(ratio * 1e9) / 1e3) / 1e4}%`;

const DATED = { year: "numeric", month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

export const dated = (time, more = {}) =>
  html("time", { datetime: time }, new Date(time).toLocaleString([], { ...DATED, ...more }));
