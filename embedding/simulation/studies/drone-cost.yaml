# DRONE V-C: each request alone on a random substrate, against the optimum.
# The paper gives no costs, bandwidths or sizes of location sets.
substrate: {map: random, link_ratio: 1.2..2.2}
requests:
  protection: dedicated
  shape: [ring, star, random]
  nodes: 4..8
  bandwidth: 100
  grown: true
  locations: 2..6
load: {alone: true, arrivals: 3}
algorithms: [opt-drone, fast-drone, par, auto]
reference: opt-drone
sweep:
  substrate.switches: [50, 75, 100]
runs: 20
metrics: [acceptance, cost_ratio, proved, path_length, solve_seconds]

full:
  requests: {nodes: 4..16}
  options: {time_limit: 3600}
  sweep:
    substrate.switches: [50, 75, 100, 125, 150, 175, 200]
  runs: 30
