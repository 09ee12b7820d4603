# Two offices, joined by 100 Mbit/s that survives the loss of any one switch or link.
#   survnet embed att examples/acme.yaml
name: acme
protection: dedicated
nodes:
  - id: east
    locations: [NY54, PHLA, WASH]
  - id: west
    locations: [SNFN, LA03, SCRM]
links:
  - source: east
    target: west
    bandwidth: 100
