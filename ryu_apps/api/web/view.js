// Polls the controller, and keeps the page up to date.

import { CircuitForm } from "./circuit.js";
import { call, token } from "./client.js";
import { showDetail, URGENCY } from "./detail.js";
import { byId, html, show } from "./dom.js";
import { cablesOf, groupsOf, idOf, named } from "./elements.js";
import { Picture, sharesBackups } from "./map.js";
import { counted, dated } from "./words.js";

const POLL_MS = 250;
const MOST_LISTED = 200;

const picture = new Picture(byId("map"), (id) => form.pick(id));
const form = new CircuitForm({ changed: draw, added: choose, needsToken: askForToken });
let latest; // The controller's last answer.
let wantsToken = false; // The one that was given may read, but not write.
let chosen = new URLSearchParams(location.hash.slice(1)).get("network");
let pinned; // The risk group that stays lit.
let wake = () => {};

function choose(name) {
  chosen = name;
  history.replaceState(null, "", `#${new URLSearchParams({ network: name })}`);
  wake();
}

function askForToken() {
  wantsToken = true;
  byId("login").hidden = false;
  byId("token").focus();
}

// While a circuit is being made, the map has its preview in place of the chosen network.
function draw() {
  if (!latest) return;
  const network = form.isOpen ? form.previewed : latest.network;
  byId("legend-shared").hidden = !sharesBackups(network);
  byId("legend-repair").hidden = !network?.embedding.links.some((e) => e.paths.some((p) => p.role === "repair"));
  byId("chosen").hidden = byId("new").hidden = form.isOpen;
  picture.update({ ...latest, network, picked: form.isOpen ? form.switches : null });
}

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
    button.onclick = () => choose(name);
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

function drainRow({ state, start, end, reason, link, switch: id, risk_group }) {
  const zoned = (word, time) => (time ? [` ${word} `, dated(time, { timeZoneName: "short" })] : []);
  const tone = { active: "drained", failed: "down" }[state] ?? "";
  return html(
    "li",
    {},
    html("span", { class: `state ${tone}` }, state),
    ` ${named(link ?? id ?? { risk_group })}`,
    html("div", { class: "hint" }, ...zoned("from", start), ...zoned("until", end)),
    ...(reason ? [html("div", { class: "bad" }, reason)] : []),
  );
}

function eventRow({ time, message, by }) {
  const when = new Date(time).toLocaleTimeString([], { hour12: false });
  return html("li", {}, html("time", { datetime: time }, when), html("span", {}, by ? `${message} (by ${by})` : message));
}

function render(state) {
  const networks = listed(state.networks);
  const list = [networks.slice(0, MOST_LISTED), networks.length - MOST_LISTED, state.network?.name];
  const cables = cablesOf(state.topology);
  const groups = groupsOf(cables).map(([name, its]) => [name, groupState(its), name === pinned]);
  show(byId("summary"), summary(state, cables), (text) => [text]);
  showSection("faults", faults(state.topology, cables), (text) => html("li", {}, text));
  showSection("groups", groups, groupRow);
  showSection("drains", state.drains, drainRow);
  byId("filter").hidden = state.networks.length < 10 && !byId("filter").value;
  show(byId("networks"), list, networkRows);
  showDetail(state.network);
  show(byId("events"), state.events, (events) => events.map(eventRow).reverse());
  form.update((latest = state));
  draw();
}

// What is wrong, if anything.
async function poll() {
  const query = new URLSearchParams(chosen ? { network: chosen } : {});
  const answer = await call(`view/state?${query}`, 5).catch(() => null);
  if (!answer) return "The controller does not answer, so this is out of date.";
  byId("login").hidden = answer.status !== 401 && !(wantsToken &&= form.isOpen);
  if (answer.status === 401) return token() ? "That token is wrong." : "This controller needs its token.";
  if (!answer.ok) return answer.body.error;
  render(answer.body);
}

byId("groups").onpointerleave = () => picture.light(pinned);
byId("filter").oninput = () => wake();
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  if (wantsToken) byId("confirm").focus();
  wantsToken = false;
  byId("token").value = "";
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
