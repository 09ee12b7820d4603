// The picture: switches and links, with one network's paths over them.

import { set, show, svg } from "./dom.js";
import { cablesOf, idOf, named, takes } from "./elements.js";

const MOST_NAMED = 60; // On a larger map only cities are named, until it is zoomed.
const LANE_PIXELS = 13; // Between parallel cables.
const DRAG_PIXELS = 5;

// An access switch or a site, as against a switch of the backbone.
const isEdge = (node) => node.transit === false || node.id.startsWith("site:");
const cross = () => svg("path", { class: "cross", d: "M-8-8 8 8M-8 8 8-8" });
const mark = (element, classes) =>
  Object.entries(classes).forEach(([name, on]) => element.classList.toggle(name, Boolean(on)));

export const sharesBackups = (network) =>
  network?.request.protection === "shared" &&
  network.embedding.links.some((link) => link.paths.some((path) => path.role === "backup"));

export class Picture {
  // `pick` is given each switch that the user clicks, while the page asks for some.
  constructor(root, pick) {
    this.root = root;
    this.layers = Object.fromEntries(
      ["paths", "links", "traffic", "switches", "labels"].map((name) => [name, svg("g")]),
    );
    root.append(...Object.values(this.layers));
    this.view = { zoom: 1, x: 0, y: 0 };
    new ResizeObserver(() => this.topology && this.resize()).observe(root);
    root.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    root.addEventListener("pointermove", (event) => {
      if (event.buttons) this.move(this.view.zoom, event.movementX, event.movementY);
    });
    let pressed = { x: 0, y: 0 };
    root.addEventListener("pointerdown", (event) => (pressed = event));
    const offer = (event) => {
      if (!this.picked) return;
      event.stopPropagation(); // In the live demo, a click would fail what it hits.
      event.preventDefault();
      const target = event.target.closest(".switch");
      const isDrag = event.detail > 0 && Math.hypot(event.x - pressed.x, event.y - pressed.y) > DRAG_PIXELS;
      if (target && !isDrag) pick(JSON.parse(target.dataset.element));
    };
    root.addEventListener("click", offer);
    root.addEventListener("keydown", (event) => ["Enter", " "].includes(event.key) && offer(event));
  }

  update({ topology, layout, network, picked }) {
    Object.assign(this, { topology, layout, network, picked, cables: cablesOf(topology) });
    this.lanes = new Map(this.cables.map(({ element, lane }) => [idOf(element), lane]));
    const shape = JSON.stringify([topology.nodes.map((n) => n.id), [...this.lanes.keys()]]);
    if (shape === this.shape) return this.draw();
    this.shape = shape;
    this.build();
    this.resize();
  }

  // Make the cables of a risk group stand out, or with no name none.
  light(group) {
    this.lit = group;
    if (this.topology) this.draw();
  }

  // The elements last as long as the map does, so that a click or a tooltip is not lost.
  build() {
    const { nodes } = this.topology;
    const radius = nodes.length > MOST_NAMED ? 5 : 7;
    const square = { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius };
    this.layers.links.replaceChildren(
      ...this.cables.map(({ element }) => {
        const lines = ["reach", "wire"].map((name) => svg("polyline", { class: name }));
        return svg("g", { class: "link", "data-element": idOf(element) }, ...lines, cross(), svg("title"));
      }),
    );
    this.layers.switches.replaceChildren(
      ...nodes.map((node) => {
        const body = isEdge(node) ? svg("rect", square) : svg("circle", { r: radius });
        body.classList.add("body");
        const attributes = { class: "switch", "data-element": JSON.stringify(node.id) };
        return svg("g", attributes, svg("circle", { class: "halo", r: radius + 6 }), body, cross(), svg("title"));
      }),
    );
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.root;
    const points = fit(this.layout, width, height);
    this.points = new Map(this.topology.nodes.map((node, i) => [node.id, points[i]]));
    this.draw();
  }

  zoom(event) {
    event.preventDefault();
    const { zoom, x, y } = this.view;
    const next = Math.min(30, Math.max(1, zoom * (event.deltaY < 0 ? 1.2 : 1 / 1.2)));
    const box = this.root.getBoundingClientRect();
    const shift = (pointer, origin) => (pointer - origin) * (1 - next / zoom);
    this.move(next, shift(event.clientX - box.left, x), shift(event.clientY - box.top, y));
  }

  move(zoom, dx, dy) {
    const within = (offset, size) => Math.min(0, Math.max(size * (1 - zoom), offset));
    const { clientWidth: width, clientHeight: height } = this.root;
    this.view = { zoom, x: within(this.view.x + dx, width), y: within(this.view.y + dy, height) };
    if (this.topology) this.draw();
  }

  at(id) {
    const [{ zoom, x, y }, point] = [this.view, this.points.get(id)];
    return point && [Math.round(point[0] * zoom + x), Math.round(point[1] * zoom + y)];
  }

  // The points from a to b. One of several cables leaves the straight line for a lane of its own.
  hop(a, b, key) {
    const [from, to, lane] = [this.at(a), this.at(b), this.lanes.get(idOf([a, b, key]))];
    if (!from || !to || !lane) return [from, to];
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const length = Math.hypot(dx, dy) || 1;
    const aside = ((a < b ? lane : -lane) * LANE_PIXELS) / length;
    const lead = Math.min(1 / 3, (2 * LANE_PIXELS) / length);
    const bend = (share) => [from[0] + share * dx - aside * dy, from[1] + share * dy + aside * dx].map(Math.round);
    return [from, bend(lead), bend(1 - lead), to];
  }

  along({ nodes, cables = [] }) {
    const hops = nodes.slice(1).map((next, i) => this.hop(nodes[i], next, cables[i]).slice(1));
    return [this.at(nodes[0]), ...hops.flat()];
  }

  draw() {
    this.cables.forEach((cable, i) => this.drawCable(cable, this.layers.links.children[i]));
    const homes = Object.values(this.network?.embedding.nodes ?? {});
    this.topology.nodes.forEach((node, i) => {
      const element = this.layers.switches.children[i];
      const has = (role) => homes.some((its) => its[role] === node.id);
      set(element, { transform: `translate(${this.at(node.id)})` });
      mark(element, { primary: has("primary"), backup: has("backup"), noted: node.notices.length });
      mark(element, { picked: this.picked?.includes(node.id) });
      for (const [name, value] of Object.entries({ tabindex: 0, role: "button" })) {
        this.picked ? element.setAttribute(name, value) : element.removeAttribute(name);
      }
      const exposed = this.network?.exposed.includes(node.id);
      describe(element, { ...node, exposed }, node.connected, [named(node.id), node.city], node.notices);
    });
    const lines = (walks) => walks.map(([name, walk]) => [name, this.along(walk)]);
    const polylines = (rows) =>
      rows.map(([name, points]) => svg("polyline", { class: name, points: points.filter(Boolean) }));
    show(this.layers.paths, lines(this.network ? reserved(this.network) : []), polylines);
    show(this.layers.traffic, lines(this.network ? carrying(this.network) : []), polylines);
    show(this.layers.labels, this.labels(), (rows) =>
      rows.map(([name, text, [x, y], dy]) => svg("text", { class: name, x, y: y + dy }, text)),
    );
  }

  drawCable(cable, element) {
    const points = this.hop(...cable.element);
    const [reach, wire, middle] = element.children;
    for (const line of [reach, wire]) set(line, { points });
    const [[x1, y1], [x2, y2]] = points.slice(points.length / 2 - 1);
    set(middle, { transform: `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) scale(.6)` });
    const { risk_groups: groups = [], notices = [] } = cable;
    mark(element, { lit: groups.includes(this.lit), noted: notices.length });
    const exposed = this.network?.exposed.some((its) => takes(its, cable));
    const load = `${cable.reserved} of ${cable.bandwidth} Mbit/s reserved`;
    const risks = groups.map((name) => `in ${named({ risk_group: name })}`);
    describe(element, { ...cable, exposed }, cable.up, [named(cable.element), load, ...risks], [cable.cause, ...notices]);
  }

  labels() {
    const nodes = this.topology.nodes.filter((node) => !isEdge(node));
    const cities = new Map();
    for (const { id, city } of nodes) if (city) cities.set(city, [...(cities.get(city) ?? []), id]);
    const name = (node) => (cities.get(node.city)?.length === 1 ? node.city : node.id);
    const rows =
      nodes.length <= MOST_NAMED * this.view.zoom
        ? nodes.map((node) => ["", name(node), this.at(node.id), 21])
        : [...cities].map(([city, ids]) => ["", city, midmost(ids.map((id) => this.at(id))), 18]);
    for (const node of this.network?.request.nodes ?? []) {
      const place = this.at(node.attach?.switch ?? this.network.embedding.nodes[node.id].primary);
      if (!place) continue;
      // An endpoint's name goes above its switch, and above any others that are there.
      const above = rows.filter(([kind, , at, dy]) => kind && dy < 0 && `${at}` === `${place}`).length;
      const isBelow = accessSwitch(this.network, node.id).length;
      rows.push(["node", node.id, place, isBelow ? 22 : -13 - 14 * above]);
    }
    return rows;
  }
}

// Scale the controller's layout to the picture. One axis may stretch a little more than the other.
function fit(points, width, height) {
  const [x, y] = [width, height].map((room, axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, scale: Math.max(1, room - 100) / (high - low || 1e-9) };
  });
  const most = 1.25 * Math.min(x.scale, y.scale);
  return points.map((point) => [
    width / 2 + (point[0] - x.middle) * Math.min(x.scale, most),
    height / 2 - (point[1] - y.middle) * Math.min(y.scale, most),
  ]);
}

function midmost(points) {
  const [x, y] = [0, 1].map((axis) => points.reduce((sum, p) => sum + p[axis], 0) / points.length);
  const away = (point) => Math.hypot(point[0] - x, point[1] - y);
  return points.reduce((best, point) => (away(point) < away(best) ? point : best));
}

function describe(element, { drained, flapping, exposed }, works, facts, notes) {
  const states = { failed: !works, drained, flapping, exposed };
  mark(element, states);
  const line = [...facts, ...Object.keys(states).filter((state) => states[state])].filter(Boolean).join(", ");
  const text = [line, ...notes].filter(Boolean).join("\n");
  if (element.lastChild.textContent !== text) element.lastChild.textContent = text;
}

// Each walk that the network holds, with its classes. The primaries come last, to lie on top.
function reserved(network) {
  const { embedding } = network;
  const walks = embedding.links.flatMap((link) => link.paths.map((p) => [p.role, p]));
  for (const pair of embedding.pairs ?? []) walks.push(["pair", pair]);
  for (const [id, homes] of Object.entries(embedding.nodes)) {
    for (const access of accessSwitch(network, id)) {
      walks.push(...Object.entries(homes).map(([role, home]) => [role, { nodes: [access, home] }]));
    }
  }
  walks.sort(([a], [b]) => (a === "primary") - (b === "primary"));
  const shared = (role) => (role === "backup" && sharesBackups(network) ? " shared" : "");
  return walks.map(([role, walk]) => [`path ${role}${shared(role)}`, walk]);
}

// Each walk that carries traffic, from host to host.
function carrying(network) {
  return network.active_paths.map(({ source, target, nodes, cables = [] }) => {
    const [before, after] = [source, target].map((id) => accessSwitch(network, id));
    return ["traffic", { nodes: [...before, ...nodes, ...after], cables: [...before.map(() => null), ...cables] }];
  });
}

// The switch of a node's host, in a list, if the node is placed beside it. An endpoint has none.
function accessSwitch({ request, embedding }, id) {
  const hosts = request.nodes.find((node) => node.id === id)?.attach?.switch;
  return hosts === undefined || hosts === embedding.nodes[id].primary ? [] : [hosts];
}
