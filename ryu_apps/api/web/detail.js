// What the page says of one network: its state, its traffic, and its record of service.

import { byId, html, show } from "./dom.js";
import { named } from "./elements.js";
import { sharesBackups } from "./map.js";
import { bytes, counted, dated, percent, span } from "./words.js";

export const URGENCY = ["down", "degraded"];
const SHARING = "Its backup shares bandwidth with backups that no one failure needs at the same time.";

const hint = (...children) => html("p", { class: "hint" }, ...children);

// Each part is redrawn on its own, as the totals change at every poll.
export function showDetail(network) {
  const { availability, outages = [], failovers = [], counters, history, ...rest } = network ?? {};
  show(byId("detail"), network && rest, (its) => (its ? state(its) : []));
  show(byId("counters"), counters?.ends ?? null, traffic);
  show(byId("availability"), availability?.since ? totals(availability) : [], ([first, ...others]) =>
    first ? [html("p", {}, first, dated(availability.since), "."), ...others.map((text) => hint(text))] : [],
  );
  const incidents = [
    ...outages.map((its) => [its.start, "bad", length(its), its.cause]),
    ...failovers.map((its) => [its.time, "", "failover", its.cause]),
  ];
  show(byId("outages"), incidents.sort().reverse(), (rows) => rows.map(incident));
}

// What an embedding leaves open, and how long a failover takes. A preview has these too.
export function promises({ links, exposed = [] }) {
  const figures = links.map(({ source, target, outage_ms: ms }) => {
    const figure = typeof ms === "number" ? `${ms} ms` : "an unknown time";
    return links.length > 1 ? `${figure} on ${source} - ${target}` : figure;
  });
  const outage = links.some((link) => typeof link.outage_ms === "number")
    ? html("p", { class: "outage" }, `Outage at a failure: its detection, plus at most ${figures.join(", ")}.`)
    : html("p", { class: "outage hint" }, "No outage is predicted: a delay is unknown, or the controller has to act.");
  return [outage, ...(exposed.length ? [html("p", { class: "exposed" }, `Exposed: ${exposed.map(named).join(", ")}.`)] : [])];
}

function state(network) {
  const { request, embedding, active, home, state, reason, notices } = network;
  const protection = request.protection === "none" ? "no" : request.protection;
  const way = active === "both" ? "primary and backup" : active;
  const text =
    `It has ${protection} protection at cost ${embedding.cost}, and sends on ` +
    (home ? `the ${way} of a restoration embedding until its nominal one is whole.` : `its ${way}.`);
  return [
    html("p", {}, text),
    ...(sharesBackups(network) ? [hint(SHARING)] : []),
    ...(reason ? [html("p", { class: URGENCY.includes(state) ? "bad" : "hint" }, reason)] : []),
    ...promises(embedding),
    ...notices.map((notice) => hint(notice)),
  ];
}

function traffic(ends) {
  if (!ends) return [];
  const head = ["End", "From it", "To it", "Over its rate"].map((text) => html("th", { scope: "col" }, text));
  const rows = Object.entries(ends).map(([node, counts]) => {
    const cells = ["in", "out", "dropped"].map((way) => {
      const packets = counts[`${way}_packets`];
      const below = html("div", { class: "hint" }, counted(packets, "packet"));
      return html("td", { class: way === "dropped" && packets ? "bad" : "" }, bytes(counts[`${way}_bytes`]), below);
    });
    return html("tr", {}, html("th", { scope: "row" }, html("bdi", {}, node)), ...cells);
  });
  return [html("table", { "aria-label": "Traffic" }, html("tr", {}, ...head), ...rows)];
}

function totals({ ratio, down_seconds, unwatched_seconds, outages, failovers }) {
  const apart = [
    unwatched_seconds && `${span(unwatched_seconds)} that no controller watched`,
    failovers && `${counted(failovers, "failover")}, too short to measure`,
  ].filter(Boolean);
  return [
    `Availability ${ratio === null ? "unknown" : percent(ratio)} since `,
    ...(outages ? [`Down for ${span(down_seconds)} in ${counted(outages, "outage")}.`] : []),
    ...(apart.length ? [`Not counted: ${apart.join("; ")}.`] : []),
  ];
}

const length = ({ approximate, seconds, end, unwatched_seconds: unseen }) =>
  `down for ${approximate ? "about " : ""}${span(seconds)}${end ? "" : " so far"}` +
  (unseen ? `, and ${span(unseen)} unwatched` : "");

const incident = ([time, tone, what, cause]) =>
  html("li", {}, dated(time, { second: "2-digit" }), " ", html("b", { class: tone }, what), html("div", {}, cause));
