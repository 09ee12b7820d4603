# SVNE VII: the hybrid, proactive and blind policies, while links fail.
# The paper's α is 1 - backup_share, its γ is per_arrival, and its k is paths.
# It gives no lifetime, repair time, CPU demand, length of a run or range of γ.
substrate:
  map: random
  switches: 50
  link_probability: 0.5
  bandwidth: 50.0..100.0
  cpu: 50.0..100.0
  backup_share: 0.2
requests:
  nodes: 2..20
  bandwidth: 0.001..50.0
  cpu: 0.0..20.0
  penalty: 2.0..15.0
load: {arrival_rate: 0.04, lifetime: 1000, warm_up: 1000, duration: 2500}
failures: {per_arrival: 1, repair_time: 50}
options: {paths: 5}
algorithms: [hybrid, proactive-lp, blind, {name: auto, protection: detour}]
runs: 3
metrics: [profit, penalty, acceptance, unharmed, restored, quota_use, response_seconds]

parts:
  - name: alpha
    sweep:
      substrate.backup_share: [0.1, 0.2, 0.4]
  - name: gamma
    sweep:
      failures.per_arrival: [1, 4]
  - name: k
    sweep:
      options.paths: [5, 15]
