"""What the algorithms of all protections share: paths, placement and integer programs."""
