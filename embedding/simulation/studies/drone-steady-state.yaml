# DRONE V-D: requests come and go on AS6461, whose links hold two or three virtual links each.
substrate: {map: "rocketfuel:6461", bandwidth: 35000..40000}
requests:
  protection: dedicated
  nodes: 4..8
  link_probability: 0.5
  bandwidth: 12000..15000
  within_hops: 3
load: {lifetime: 1000, warm_up: 1000, duration: 1650}
options: {quick: true}  # Or auto spends half a minute on each refusal, looking for a proof.
algorithms: [fast-drone, par, auto]
reference: fast-drone
sweep:
  load.arrival_rate: [0.04]
runs: 2
metrics: [acceptance, acceptance_ratio, utilisation, path_length, solve_seconds]

full:
  load: {duration: 10000}
  options: {quick: false}
  sweep:
    load.arrival_rate: [0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]
  runs: 5
