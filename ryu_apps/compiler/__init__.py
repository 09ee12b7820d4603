"""From an embedding to OpenFlow rules. Plain data in, plain data out."""
