# Detours come out of a shared quota. If that runs short, the link to the warehouse goes first.
#   survnet embed att examples/shops.yaml
name: shops
protection: detour
nodes:
  - {id: office, locations: [DLLS]}
  - {id: warehouse, locations: [ATLN]}
  - {id: shop, locations: [DNVR, SLKC]}
links:
  - {source: office, target: warehouse, bandwidth: 400, penalty: 50}
  - {source: office, target: shop, bandwidth: 100, penalty: 2}
