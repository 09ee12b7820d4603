"""`auto` for `shared`, and the replanning of networks that have drifted from the optimum."""
