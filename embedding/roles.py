"""The roles of a path, and of a node's copy, as the JSON of an embedding has them."""

PRIMARY, BACKUP, PARALLEL, DETOUR = "primary", "backup", "parallel", "detour"
COPIES = (PRIMARY, BACKUP)
