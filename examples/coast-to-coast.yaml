# A circuit across the continent, on which distance may add at most 25 ms to an outage.
#   survnet embed att examples/coast-to-coast.yaml
name: coast-to-coast
protection: path
nodes:
  - {id: east, attach: {switch: NY54, port: 1}}
  - {id: west, attach: {switch: SNFN, port: 1}}
links:
  - {source: east, target: west, bandwidth: 100, max_outage_ms: 25}
