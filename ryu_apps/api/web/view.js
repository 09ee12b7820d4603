// Polls the controller, and keeps the page up to date.

import { byId, html, show } from "./dom.js";
import { cablesOf, groupsOf, idOf, named } from "./elements.js";
import { Picture, sharesBackups } from "./map.js";

const POLL_MS = 250;
const MOST_LISTED = 200;
const URGENCY = ["down", "degraded"];
const SHARING = "Its backup shares bandwidth with backups that no one failure needs at the same time.";

const picture = new Picture(byId("map"));
let chosen = new URLSearchParams(location.hash.slice(1)).get("network");
let pinned; // The risk group that stays lit.
let wake = () => {};

const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

function summary({ topology: { nodes, links }, networks }, cables) {
  const failed = nodes.filter((n) => !n.connected).length + cables.filter((e) => !e.up).length;
  const drained = [...nodes, ...cables].filter((element) => element.drained).length;
  if (!nodes.length) return "No switch has connected yet.";
  return [
    counted(nodes.length, "switch", "switches"),
    counted(links.length, "link"),
    ...(cables.length > links.length ? [counted(cables.length, "cable")] : []),
    counted(networks.length, "network"),
    ...(failed ? [`${failed} failed`] : []),
    ...(drained ? [`${drained} drained`] : []),
  ].join(" · ");
}

// If there are too many to list, those in trouble come first.
function listed(networks) {
  const wanted = byId("filter").value.toLowerCase();
  const found = networks.filter(({ name }) => name.toLowerCase().includes(wanted));
  const rank = ({ state }) => (URGENCY.includes(state) ? URGENCY.indexOf(state) : URGENCY.length);
  return found.length > MOST_LISTED ? found.sort((a, b) => rank(a) - rank(b)) : found;
}

function networkRows([networks, more, current]) {
  const rows = networks.map(({ name, state }) => {
    const badge = html("span", { class: `state ${state}` }, state);
    const button = html("button", { "aria-pressed": name === current }, html("bdi", {}, name), badge);
    button.onclick = () => {
      chosen = name;
      history.replaceState(null, "", `#${new URLSearchParams({ network: name })}`);
      wake();
    };
    return html("li", {}, button);
  });
  const note = more > 0 ? `and ${more} more` : rows.length ? null : "None.";
  return note ? [...rows, html("li", { class: "hint" }, note)] : rows;
}

// What is down, with the cause where the controller knows one, and what it says of switches and cables.
function faults({ nodes }, cables) {
  const down = cables.filter((cable) => !cable.up);
  return [
    ...nodes.filter((node) => !node.connected).map(({ id }) => `${named(id)} is not connected`),
    ...down.map(({ element, cause }) => `${named(element)} is down${cause ? `: ${cause}` : ""}`),
    ...nodes.flatMap(({ id, notices }) => notices.map((notice) => `${named(id)}: ${notice}`)),
    ...cables.flatMap(({ element, notices = [] }) => notices.map((notice) => `${named(element)}: ${notice}`)),
  ];
}

function groupState(cables) {
  const down = cables.filter((cable) => !cable.up).length;
  if (down) return down === cables.length ? ["down", "down"] : ["degraded", `${down} of ${cables.length} down`];
  return cables.every((cable) => cable.drained) ? ["drained", "drained"] : ["", counted(cables.length, "cable")];
}

function groupRow([name, [tone, state], isPinned]) {
  const attributes = { "aria-pressed": isPinned, "data-element": idOf({ risk_group: name }) };
  const button = html("button", attributes, html("bdi", {}, name), html("span", { class: `state ${tone}` }, state));
  button.onpointerenter = () => picture.light(name);
  button.onclick = () => {
    picture.light((pinned = isPinned ? undefined : name));
    wake();
  };
  return html("li", {}, button);
}

// A list whose section is there only while it has rows.
function showSection(id, rows, draw) {
  byId(id).parentElement.hidden = !rows.length;
  show(byId(id), rows, (all) => all.map(draw));
}

function detail(network) {
  if (!network) return [];
  const { request, embedding, active, home, state, reason, exposed, notices } = network;
  const protection = request.protection === "none" ? "no" : request.protection;
  const way = active === "both" ? "primary and backup" : active;
  const text =
    `It has ${protection} protection at cost ${embedding.cost}, and sends on ` +
    (home ? `the ${way} of a restoration embedding until its nominal one is whole.` : `its ${way}.`);
  return [
    html("p", {}, text),
    ...(sharesBackups(network) ? [html("p", { class: "hint" }, SHARING)] : []),
    ...(reason ? [html("p", { class: URGENCY.includes(state) ? "bad" : "hint" }, reason)] : []),
    ...(exposed.length ? [html("p", { class: "exposed" }, `Exposed: ${exposed.map(named).join(", ")}.`)] : []),
    ...notices.map((notice) => html("p", { class: "hint" }, notice)),
  ];
}

function eventRow({ time, message }) {
  const when = new Date(time).toLocaleTimeString([], { hour12: false });
  return html("li", {}, html("time", { datetime: time }, when), html("span", {}, message));
}

function render(state) {
  const networks = listed(state.networks);
  const list = [networks.slice(0, MOST_LISTED), networks.length - MOST_LISTED, state.network?.name];
  const cables = cablesOf(state.topology);
  const groups = groupsOf(cables).map(([name, its]) => [name, groupState(its), name === pinned]);
  show(byId("summary"), summary(state, cables), (text) => [text]);
  showSection("faults", faults(state.topology, cables), (text) => html("li", {}, text));
  showSection("groups", groups, groupRow);
  byId("legend-shared").hidden = !sharesBackups(state.network);
  byId("filter").hidden = state.networks.length < 10 && !byId("filter").value;
  show(byId("networks"), list, networkRows);
  show(byId("detail"), state.network, detail);
  show(byId("events"), state.events, (events) => events.map(eventRow).reverse());
  picture.update(state);
}

// What is wrong, if anything.
async function poll() {
  const token = sessionStorage.getItem("token");
  let answer, state;
  try {
    answer = await fetch(`view/state?${new URLSearchParams(chosen ? { network: chosen } : {})}`, {
      headers: token ? { Authorization: `Bearer ${encodeURI(token)}` } : {},
      signal: AbortSignal.timeout(5000),
    });
    state = await answer.json();
  } catch {
    return "The controller does not answer, so this is out of date.";
  }
  byId("login").hidden = answer.status !== 401;
  if (answer.status === 401) return token ? "That token is wrong." : "This controller needs its token.";
  if (!answer.ok) return state.error;
  render(state);
}

byId("groups").onpointerleave = () => picture.light(pinned);
byId("filter").oninput = () => wake();
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  wake();
};
document.addEventListener("visibilitychange", () => wake());

for (;;) {
  const began = performance.now();
  const trouble = document.hidden ? null : await poll().catch(reportError);
  show(byId("trouble"), trouble ?? "", (text) => [text]);
  byId("trouble").hidden = !trouble;
  document.body.classList.toggle("stale", Boolean(trouble));
  // On a large or busy controller, the page takes at most a fifth of its time.
  const rest = trouble ? 1000 : Math.min(2000, Math.max(POLL_MS, 4 * (performance.now() - began)));
  await new Promise((resolve) => setTimeout((wake = resolve), rest));
}
