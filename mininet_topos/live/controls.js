// Added to the controller's page by the live demo alone: a click fails or repairs an element.

import { html, show } from "../view/dom.js";
import { idOf, named } from "../view/elements.js";

const INVITATION = "Click a cable, a switch or a risk group to fail or repair it.";
const DRAG_PIXELS = 5;

const status = html("p", { id: "status", class: "hint", role: "status" }, INVITATION);
const measured = html("div", { id: "measured" });
document
  .querySelector("aside")
  .prepend(html("section", {}, html("h2", {}, "Emulation"), status, measured));

function notes(...lines) {
  return lines.filter(Boolean).map((line) => html("div", { class: "hint" }, line));
}

function row(result) {
  const { element, action, outage_ms, predicted_ms, lost, sent, recovered } = result;
  const { reordered, duplicated } = result;
  return html(
    "tr",
    {},
    html("td", {}, `${named(element)} ${action === "fail" ? "failed" : "repaired"}`),
    html(
      "td",
      { class: recovered ? "" : "bad" },
      recovered ? `${outage_ms} ms` : "cut off",
      ...notes(predicted_ms !== null && `${predicted_ms} predicted`),
    ),
    html(
      "td",
      {},
      `${lost} of ${sent}`,
      ...notes(reordered && `${reordered} out of order`, duplicated && `${duplicated} twice`),
    ),
  );
}

function table(results) {
  const heads = ["", "longest gap", "probes lost"].map((text) => html("th", {}, text));
  const rows = results.map(row).reverse();
  return rows.length ? [html("table", {}, html("tr", {}, ...heads), ...rows)] : [];
}

async function call(path, options) {
  const answer = await fetch(`live/${path}`, options);
  const body = await answer.json();
  if (!answer.ok) throw new Error(body.error);
  return body;
}

async function refresh() {
  const state = await call("state");
  show(measured, state.results, table);
  return state;
}

function say(text, tone = "hint") {
  status.textContent = text;
  status.className = tone;
}

async function toggle(target) {
  const element = JSON.parse(target.dataset.element);
  try {
    const isDown = (await refresh()).failed.some((its) => idOf(its) === idOf(element));
    say(`${isDown ? "Repairing" : "Failing"} ${named(element)} under probes …`);
    await call(isDown ? "repair" : "fail", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ element }),
    });
    await refresh();
    say(INVITATION);
  } catch (error) {
    say(error.message, "bad");
  }
  target.classList.remove("pending");
}

let turn = refresh().catch(() => {});
let pressed = { x: 0, y: 0 };
document.addEventListener("pointerdown", (event) => (pressed = event));
document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-element]");
  const dragged = event.detail > 0 && Math.hypot(event.x - pressed.x, event.y - pressed.y) > DRAG_PIXELS;
  if (!target || dragged) return;
  target.classList.add("pending");
  turn = turn.then(() => toggle(target));
});
