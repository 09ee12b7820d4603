// Where each switch is drawn. It is worked out here, as the controller has no time to spare.

const ROUNDS = 40;
const MOST_PAIRS = 400_000;
const BETWEEN_CITIES = 3; // The length of such a link, where one within a city has 1.

// A function from the size of the picture to each node's point in it.
export function layOut(nodes, links) {
  if (!nodes.length) return () => new Map();
  const number = new Map(nodes.map((node, i) => [node.id, i]));
  const near = nodes.map(() => []);
  for (const link of links) {
    near[number.get(link.source)].push(number.get(link.target));
    near[number.get(link.target)].push(number.get(link.source));
  }
  const core = nodes.filter((node) => !isEdge(node));
  const known = 2 * core.filter((node) => node.pos).length > core.length;
  const points = (known ? byGeography : byDistance)(nodes, near, seeded());
  return (width, height, gap) => {
    const fitted = fit(spread(fit(points, width, height), gap), width, height);
    return new Map(nodes.map((node, i) => [node.id, fitted[i]]));
  };
}

// An access switch or a site, as against a switch of the backbone.
export const isEdge = (node) => node.transit === false || node.id.startsWith("site:");

function seeded() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

export const centre = (points) =>
  [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

// A node with no position goes among its neighbours, and a little outwards.
function byGeography(nodes, near, random) {
  const middle = centre(nodes.filter((node) => node.pos).map((node) => node.pos));
  const narrowing = Math.max(0.3, Math.cos((middle[1] * Math.PI) / 180));
  const project = ([x, y]) => [(x - middle[0]) * narrowing, middle[1] - y];
  const points = nodes.map((node) => node.pos && project(node.pos));
  const step = Math.max(1e-6, ...points.flatMap((point) => point ?? []).map(Math.abs)) / 7;
  for (let placing = true; placing; ) {
    placing = false;
    nodes.forEach((_, i) => {
      const around = points[i] ? [] : near[i].map((j) => points[j]).filter(Boolean);
      if (!around.length) return;
      const [x, y] = centre(around);
      const angle = Math.atan2(y, x) + random() - 0.5;
      points[i] = [x + step * Math.cos(angle), y + step * Math.sin(angle)];
      placing = true;
    });
  }
  return points.map((point) => point ?? [random() * step, random() * step]);
}

// Stress layout by stochastic gradient descent: pairs are pulled to their distance in the graph.
function byDistance(nodes, near, random) {
  const cities = nodes.some((node) => node.city);
  const apart = (a, b) => cities && a.city && b.city && a.city !== b.city;
  const length = (i, j) => (apart(nodes[i], nodes[j]) ? BETWEEN_CITIES : 1);
  const distance = nodes.map((_, root) => distancesFrom(root, near, length));
  const longest = Math.max(1, ...distance.map((row) => Math.max(...row.filter(Number.isFinite))));
  const points = nodes.map(() => [random(), random()]);
  const any = (count) => Math.floor(random() * count);
  for (let round = 0; round < ROUNDS; round++) {
    const rate = longest ** 2 * (0.05 / longest ** 2) ** (round / (ROUNDS - 1));
    for (let pair = Math.min(MOST_PAIRS, nodes.length ** 2 + 50); pair > 0; pair--) {
      const i = any(nodes.length);
      const j = pair % 16 || !near[i].length ? any(nodes.length) : near[i][any(near[i].length)];
      const wanted = Number.isFinite(distance[i][j]) ? distance[i][j] : longest / 2;
      if (i !== j) pull(points[i], points[j], wanted, Math.min(1, rate / wanted ** 2));
    }
  }
  return lengthwise(points);
}

function distancesFrom(root, near, length) {
  const distance = new Float32Array(near.length).fill(Infinity);
  distance[root] = 0;
  const queue = [root];
  for (const i of queue) {
    for (const j of near[i]) {
      if (distance[i] + length(i, j) >= distance[j]) continue;
      distance[j] = distance[i] + length(i, j);
      queue.push(j);
    }
  }
  return distance;
}

function pull(a, b, wanted, share) {
  const [dx, dy] = [a[0] - b[0] || 1e-6, a[1] - b[1]];
  const move = (share * (1 - wanted / Math.hypot(dx, dy))) / 2;
  a[0] -= move * dx;
  a[1] -= move * dy;
  b[0] += move * dx;
  b[1] += move * dy;
}

// Turned so that its longest axis is level.
function lengthwise(points) {
  const [cx, cy] = centre(points);
  const [across, along] = centre(
    points.map(([x, y]) => [2 * (x - cx) * (y - cy), (x - cx) ** 2 - (y - cy) ** 2]),
  );
  const angle = Math.atan2(across, along) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

// Switches in one place would hide each other, and the links between them.
function spread(points, gap) {
  for (let round = Math.min(ROUNDS, (30 * MOST_PAIRS) / points.length ** 2); round > 0; round--) {
    points.forEach((a, i) => {
      for (let j = 0; j < i; j++) {
        const b = points[j];
        if (a[0] === b[0] && a[1] === b[1]) a[1] += Math.sin(i) / 1e6;
        if (Math.hypot(a[0] - b[0], a[1] - b[1]) < gap) pull(a, b, gap, 1);
      }
    });
  }
  return points;
}

// One axis may stretch a little more than the other, to fill the picture.
function fit(points, width, height) {
  const [x, y] = [width, height].map((room, axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, scale: Math.max(1, room - 100) / (high - low || 1e-9) };
  });
  const most = 1.25 * Math.min(x.scale, y.scale);
  return points.map((point) => [
    width / 2 + (point[0] - x.middle) * Math.min(x.scale, most),
    height / 2 + (point[1] - y.middle) * Math.min(y.scale, most),
  ]);
}
