"""Algorithms that other packages add. examples/plugin is such a package.

It names a function in the entry point group `survnet.algorithms`, as `PROTECTION.ALGORITHM`:

    [project.entry-points."survnet.algorithms"]
    "none.fewest-hops" = "fewest_hops:solve"

The function is called as `solve(substrate, request, seed=..., time_limit=...)`. `substrate` is its
own copy of the map with the capacity that is free, and `time_limit` is seconds or None. It returns
an `Embedding`, or raises `CapacityError` with the reason why it found none.
"""
