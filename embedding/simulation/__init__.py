"""`survnet simulate`: studies of the algorithms under arriving requests and failing links."""
