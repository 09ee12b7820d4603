# CoViNE VII-E: one or two of a network's links are cut, and three classes of traffic are rerouted.
substrate: {map: random, switches: 150, link_ratio: 2.07, bandwidth: 1000}
requests:
  protection: connectivity
  nodes: 10
  bandwidth: 100
  locations: 3..5
load: {alone: true, arrivals: 2}
failures: {drills: 100}
algorithms: [covine-fast, auto, {name: vine-ilp, rerouted: true, label: vine-ilp}]
sweep:
  requests.link_ratio: [1.1, 2.1, 3.1]
runs: 5
metrics: [acceptance, cost, restored_class_1, restored_class_2, restored_class_3]

full:
  load: {arrivals: 3}
  failures: {drills: 10000}
  sweep:
    requests.link_ratio: [1.1, 1.5, 1.9, 2.3, 2.7, 3.1]
  runs: 10

parts:
  - {name: one-cut, requests: {k: 1}, failures: {links: 1}}
  - {name: two-cuts, requests: {k: 2}, failures: {links: 2}}
