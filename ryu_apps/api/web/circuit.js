// The form that makes a circuit: two switches, their ports, a protection, a preview, and a confirmation.

import { call } from "./client.js";
import { promises } from "./detail.js";
import { byId, html, show } from "./dom.js";

const ENDS = ["a", "z"];
const SOLVE_SECONDS = 600;
const MOST_PORTS = 8; // In a hint.

const some = (items) => items.slice(0, MOST_PORTS).join(", ") + (items.length > MOST_PORTS ? ", …" : "");

export class CircuitForm {
  // The page's `changed()` redraws, `added(name)` shows a network, and `needsToken()` asks for another.
  constructor(page) {
    this.page = page;
    this.form = byId("circuit");
    this.fields = this.form.elements;
    this.edition = 0; // An answer about an earlier one is of no use.
    byId("new").onclick = () => this.open();
    byId("cancel").onclick = () => this.close();
    byId("confirm").onclick = () => this.confirm();
    this.form.addEventListener("keydown", (event) => event.key === "Escape" && this.close());
    this.form.oninput = () => this.edited();
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.preview();
    };
    for (const end of ENDS) this.fields[`${end}-switch`].onchange = () => this.offerPorts(end);
  }

  get isOpen() {
    return !this.form.parentElement.hidden;
  }

  get switches() {
    return ENDS.map((end) => this.fields[`${end}-switch`].value);
  }

  update({ topology, protections }) {
    const switches = topology.nodes.map(({ id, city }) => [id, city && city !== id ? `${id} (${city})` : id]);
    switches.sort(([a], [b]) => a.localeCompare(b, [], { numeric: true }));
    for (const end of ENDS) choices(this.fields[`${end}-switch`], [["", "Choose …"], ...switches]);
    choices(this.fields.protection, protections.map((name) => [name, name]));
    byId("new").disabled = !switches.length;
  }

  open() {
    this.form.reset();
    for (const end of ENDS) this.offerPorts(end);
    this.form.parentElement.hidden = false;
    this.next = 0;
    this.edited();
    this.fields["a-switch"].focus();
  }

  close() {
    if (this.isSending) return;
    this.form.parentElement.hidden = true;
    this.edited();
    byId("new").focus();
  }

  // A switch was picked on the map. It is for the first end that has none, and then for each in turn.
  pick(id) {
    if (this.isSending) return;
    const empty = this.switches.indexOf("");
    const place = empty < 0 ? this.next : empty;
    this.next = 1 - place;
    this.fields[`${ENDS[place]}-switch`].value = id;
    this.edited();
    this.offerPorts(ENDS[place]);
  }

  edited() {
    this.edition += 1;
    this.previewed = null;
    this.say();
    this.fields.name.placeholder = this.switches.every(Boolean) ? this.switches.join("-") : "";
    byId("confirm").disabled = true;
    this.page.changed();
  }

  say(...lines) {
    byId("verdict").replaceChildren(...lines);
    if (lines.length) byId("verdict").scrollIntoView({ block: "nearest" });
  }

  complain(text) {
    this.say(html("p", { class: "bad" }, text));
  }

  // Suggest the ports that lead to no other switch. Any other number may be typed, for a port to come.
  async offerPorts(end) {
    const [chosen, port] = [this.fields[`${end}-switch`], this.fields[`${end}-port`]];
    const [id, list, note] = [chosen.value, byId(`${end}-ports`), byId(`${end}-note`)];
    port.value = note.textContent = "";
    list.replaceChildren();
    const answer = id && (await call(`view/ports?${new URLSearchParams({ switch: id })}`, 5).catch(() => null));
    if (!answer?.ok || chosen.value !== id) return;
    const { ports } = answer.body;
    const use = ({ networks, up }) => (networks.length ? `used by ${some(networks)}` : up ? "free" : "free, but down");
    list.replaceChildren(...ports.map((its) => html("option", { value: its.number }, `${its.name} ${use(its)}`.trim())));
    const free = ports.filter((its) => !its.networks.length).sort((a, b) => b.up - a.up);
    const used = ports.filter((its) => its.networks.length).map((its) => its.number);
    note.textContent =
      `Free ports: ${some(free.map((its) => `${its.number}${its.up ? "" : " (down)"}`)) || "none"}.` +
      (used.length ? ` In use: ${some(used)}.` : "");
    const other = this.fields[`${ENDS.find((its) => its !== end)}-port`].value;
    const isTaken = ({ number }) => this.switches.every((its) => its === id) && `${number}` === other;
    port.value ||= free.find((its) => !isTaken(its))?.number ?? "";
  }

  request() {
    const value = (name) => this.fields[name].value.trim();
    const optional = (key, name) => (value(name) ? { [key]: value(name) } : {});
    return {
      name: value("name") || this.fields.name.placeholder,
      protection: value("protection"),
      partial: this.fields.partial.checked,
      nodes: ENDS.map((id, i) => ({
        id: id.toUpperCase(),
        attach: { switch: this.switches[i], port: value(`${id}-port`), ...optional("vlan", `${id}-vlan`) },
      })),
      links: [{ source: "A", target: "Z", bandwidth: value("bandwidth"), ...optional("max_outage_ms", "outage") }],
    };
  }

  async preview() {
    if (this.isSending) return;
    this.edited();
    const [edition, request] = [this.edition, this.request()];
    this.say(html("p", { class: "hint" }, "Looking for paths …"));
    const answer = await call("view/preview", SOLVE_SECONDS, request).catch(() => null);
    if (edition !== this.edition) return;
    if (!answer?.ok) return this.complain(answer ? sentence(answer.body.error) : "The controller does not answer.");
    const result = answer.body;
    if (!result.links) return this.complain(`It cannot be made: ${result.reason}.`);
    this.previewed = { request, embedding: result, exposed: result.exposed ?? [], active_paths: [] };
    const ways = result.links[0].paths.filter(({ role }) => ["primary", "backup", "parallel"].includes(role));
    byId("confirm").disabled = false;
    this.say(
      html("p", {}, html("bdi", {}, request.name), ` would cost ${result.cost}. Nothing is reserved yet.`),
      ...ways.map(({ role, nodes }) => html("p", { class: "way" }, html("b", {}, role), ` ${nodes.join(" › ")}`)),
      ...promises(result),
      ...(result.notices ?? []).map((notice) => html("p", { class: "hint" }, notice)),
    );
    this.page.changed();
  }

  async confirm() {
    if (this.isSending || !this.previewed) return;
    const all = byId("terms");
    this.isSending = all.disabled = true;
    this.say(html("p", { class: "hint" }, "Installing …"));
    const answer = await call("v1/networks", SOLVE_SECONDS, this.previewed.request).catch(() => null);
    this.isSending = all.disabled = false;
    if (answer?.ok) {
      this.close();
      return this.page.added(answer.body.name);
    }
    if (!answer) return this.complain("The controller gave no answer. Look in the list whether it was made.");
    const needsToken = [401, 403].includes(answer.status) && answer.body.error.includes("token");
    this.complain(`Nothing was made. ${sentence(answer.body.error)}${needsToken ? " Enter it above, and confirm again." : ""}`);
    if (needsToken) this.page.needsToken();
  }
}

function sentence(error) {
  const text = error.replace(/^the body: /, "");
  return text[0].toUpperCase() + text.slice(1);
}

// Give a <select> its options, and keep what is chosen.
function choices(select, options) {
  const { value } = select;
  show(select, options, (all) => all.map(([value, text]) => html("option", { value }, text)));
  if (select.value !== value && options.some(([its]) => its === value)) select.value = value;
}
