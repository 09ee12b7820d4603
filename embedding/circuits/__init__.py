"""Networks whose nodes are all endpoints. With room on the links, they need no search."""
