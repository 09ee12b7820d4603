"""survnet beside static rules and beside FRR, on the same links, with the same cuts and probes."""
