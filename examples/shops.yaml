# Detours share a backup quota. If it runs short, the link to the warehouse is restored first.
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
