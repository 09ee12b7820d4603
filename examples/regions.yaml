# Four offices in a ring that stays connected when any two links fail.
#   survnet embed att examples/regions.yaml
name: regions
protection: connectivity
k: 2
nodes:
  - {id: north, locations: [CHCG, CLEV, STLS]}
  - {id: east, locations: [NY54, PHLA, WASH]}
  - {id: south, locations: [ATLN, DLLS, HSTN]}
  - {id: west, locations: [SNFN, LA03, SLKC]}
links:
  - {source: north, target: east, bandwidth: 200}
  - {source: east, target: south, bandwidth: 100}
  - {source: south, target: west, bandwidth: 100}
  - {source: west, target: north, bandwidth: 50}
