"""From an embedding to checked OpenFlow rules. Plain data in, plain data out."""
