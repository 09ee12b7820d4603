"""One copy of a network, with flows for its links: `path`, `detour` and `none`, done our way."""
