# What each protection costs and accepts on ATT, for networks like those in two request files.
#   survnet simulate examples/studies/protections.yaml
substrate: {map: att, bandwidth: 2G}
requests:
  files: [../acme.yaml, ../regions.yaml]
load: {lifetime: 10, warm_up: 15, duration: 40}
failures: {rate: 0.5, repair_time: 2}
options: {quick: true}
algorithms:
  - {name: auto, protection: none}
  - {name: auto, protection: path}
  - {name: auto, protection: dedicated}
sweep:
  load.arrival_rate: [0.5, 2]
runs: 3
metrics: [acceptance, cost, utilisation, restored, response_seconds]
