"""The roles of a path, and of a node's copy, as the JSON of an embedding has them."""

PRIMARY, BACKUP, PARALLEL, DETOUR = "primary", "backup", "parallel", "detour"
REPAIR = "repair"  # From a switch of the primary to one end, while the next link that way is down.
COPIES = (PRIMARY, BACKUP)
