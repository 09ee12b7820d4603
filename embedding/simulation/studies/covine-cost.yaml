# CoViNE VII-D1: each request alone, with 5 nodes and 7 links that ask for a tenth of a link.
# The paper gives no costs or sizes of location sets.
substrate: {map: random, switches: 50, link_ratio: 2, bandwidth: 1000}
requests:
  protection: connectivity
  nodes: 5
  link_ratio: 1.4
  bandwidth: 100
  locations: 3..5
load: {alone: true, arrivals: 3}
runs: 10
metrics: [acceptance, cost, cost_ratio, solve_seconds]

full:
  options: {time_limit: 3600}
  sweep:
    substrate.switches: [50, 70, 90, 110, 130, 150, 170, 190, 210]

parts:
  - name: one-failure
    requests: {k: 1}
    algorithms: [covine-opt, covine-ilp, covine-fast, auto]
    reference: covine-opt
  - name: two-failures
    requests: {k: 2}
    algorithms: [covine-ilp, covine-fast, auto]
    reference: covine-ilp
    full:  # The optimum for k = 2 takes minutes.
      algorithms: [covine-opt, covine-ilp, covine-fast, auto]
  - name: price
    algorithms:
      - {name: vine-ilp, k: 1, label: vine-ilp}
      - {name: covine-ilp, k: 1}
      - {name: covine-ilp, k: 2}
      - {name: auto, k: 1}
      - {name: auto, k: 2}
    reference: vine-ilp
