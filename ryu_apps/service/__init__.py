"""The way of a request: what clients add, change, remove and drain."""
