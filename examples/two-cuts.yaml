# A circuit that keeps its bandwidth through any two cut links, with no help from the controller.
#   survnet embed att examples/two-cuts.yaml
name: two-cuts
protection: path
k: 2
nodes:
  - {id: west, attach: {switch: SNFN, port: 1}}
  - {id: north, attach: {switch: CHCG, port: 1}}
links:
  - {source: west, target: north, bandwidth: 100}
