// The picture: switches and links, with one network's paths over them.

import { set, show, svg } from "./dom.js";

const MOST_NAMED = 60; // On a larger map only cities are named, until it is zoomed.

const keyOf = (link) => JSON.stringify([link.source, link.target].sort());
// An access switch or a site, as against a switch of the backbone.
const isEdge = (node) => node.transit === false || node.id.startsWith("site:");
const cross = () => svg("path", { class: "cross", d: "M-8-8 8 8M-8 8 8-8" });
const mark = (element, classes) =>
  Object.entries(classes).forEach(([name, on]) => element.classList.toggle(name, Boolean(on)));

export class Picture {
  constructor(root) {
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
  }

  update({ topology, layout, network }) {
    Object.assign(this, { topology, layout, network });
    const shape = JSON.stringify([topology.nodes.map((n) => n.id), topology.links.map(keyOf)]);
    if (shape === this.shape) return this.draw();
    this.shape = shape;
    this.build();
    this.resize();
  }

  // The elements last as long as the map does, so that a click or a tooltip is not lost.
  build() {
    const { nodes, links } = this.topology;
    const radius = nodes.length > MOST_NAMED ? 5 : 7;
    const square = { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius };
    this.layers.links.replaceChildren(
      ...links.map((link) => {
        const lines = ["reach", "wire"].map((name) => svg("line", { class: name }));
        return svg("g", { class: "link", "data-element": keyOf(link) }, ...lines, cross(), svg("title"));
      }),
    );
    this.layers.switches.replaceChildren(
      ...nodes.map((node) => {
        const body = isEdge(node) ? svg("rect", square) : svg("circle", { r: radius });
        body.classList.add("body");
        const attributes = { class: "switch", "data-element": JSON.stringify(node.id) };
        return svg("g", attributes, body, cross(), svg("title"));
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

  draw() {
    this.topology.links.forEach((link, i) => this.drawLink(link, this.layers.links.children[i]));
    const homes = Object.values(this.network?.embedding.nodes ?? {});
    this.topology.nodes.forEach((node, i) => {
      const element = this.layers.switches.children[i];
      const has = (role) => homes.some((its) => its[role] === node.id);
      set(element, { transform: `translate(${this.at(node.id)})` });
      mark(element, { primary: has("primary"), backup: has("backup") });
      describe(element, { ...node, exposed: this.isExposed(element) }, node.connected, `switch ${node.id}${node.city ? `, ${node.city}` : ""}`);
    });
    const lines = (walks) => walks.map(([name, ids]) => [name, ids.map((id) => this.at(id))]);
    const polylines = (rows) =>
      rows.map(([name, points]) => svg("polyline", { class: name, points: points.filter(Boolean) }));
    show(this.layers.paths, lines(this.network ? reserved(this.network) : []), polylines);
    show(this.layers.traffic, lines(this.network ? carrying(this.network) : []), polylines);
    show(this.layers.labels, this.labels(), (rows) =>
      rows.map(([name, text, [x, y], dy]) => svg("text", { class: name, x, y: y + dy }, text)),
    );
  }

  drawLink(link, element) {
    const [[x1, y1], [x2, y2]] = [this.at(link.source), this.at(link.target)];
    const [reach, wire, middle] = element.children;
    for (const line of [reach, wire]) set(line, { x1, y1, x2, y2 });
    set(middle, { transform: `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) scale(.6)` });
    const load = `${link.reserved} of ${link.bandwidth} Mbit/s reserved`;
    describe(element, { ...link, exposed: this.isExposed(element) }, link.up, `link ${link.source} - ${link.target}, ${load}`);
  }

  isExposed(element) {
    const key = (its) => JSON.stringify(Array.isArray(its) ? [...its].sort() : its);
    return (this.network?.exposed ?? []).some((its) => key(its) === element.dataset.element);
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

function describe(element, { drained, flapping, exposed }, works, what) {
  const states = { failed: !works, drained, flapping, exposed };
  mark(element, states);
  const text = [what, ...Object.keys(states).filter((state) => states[state])].join(", ");
  if (element.lastChild.textContent !== text) element.lastChild.textContent = text;
}

// Each walk that the network holds, with its classes. The primaries come last, to lie on top.
function reserved(network) {
  const { embedding } = network;
  const walks = embedding.links.flatMap((link) => link.paths.map((p) => [p.role, p.nodes]));
  for (const pair of embedding.pairs ?? []) walks.push(["pair", pair.nodes]);
  for (const [id, homes] of Object.entries(embedding.nodes)) {
    for (const access of accessSwitch(network, id)) {
      walks.push(...Object.entries(homes).map(([role, home]) => [role, [access, home]]));
    }
  }
  walks.sort(([a], [b]) => (a === "primary") - (b === "primary"));
  return walks.map(([role, ids]) => [`path ${role}`, ids]);
}

// Each walk that carries traffic, from host to host.
function carrying(network) {
  const access = (id) => accessSwitch(network, id);
  return network.active_paths.map((p) => ["traffic", [access(p.source), p.nodes, access(p.target)].flat()]);
}

// The switch of a node's host, in a list, if the node is placed beside it. An endpoint has none.
function accessSwitch({ request, embedding }, id) {
  const hosts = request.nodes.find((node) => node.id === id)?.attach?.switch;
  return hosts === undefined || hosts === embedding.nodes[id].primary ? [] : [hosts];
}
