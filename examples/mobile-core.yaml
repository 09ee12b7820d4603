# Two services in data centres, each with a standby nearby. ATT has no sites, so the flag adds some.
#   survnet embed att examples/mobile-core.yaml --sites NY54,PHLA,WASH,DLLS,HSTN,SNAN
name: mobile-core
protection: site
nodes:
  - {id: gateway, locations: [NY54, PHLA, WASH], cpu: 4}
  - {id: registry, locations: [DLLS, HSTN, SNAN], cpu: 2}
links:
  - {source: gateway, target: registry, bandwidth: 200}
