# east and west have no link of their own, so they talk through central.
#   survnet embed att examples/three-offices.yaml
name: three-offices
protection: dedicated
nodes:
  - id: east
    locations: [NY54, PHLA, WASH]
  - id: central
    locations: [DLLS, KSCY, STLS]
  - id: west
    locations: [SNFN, LA03, SCRM]
links:
  - source: east
    target: central
    bandwidth: 1G
    max_delay_ms: 20
  - source: central
    target: west
    bandwidth: 200
    max_hops: 3
