"""Operations and maintenance: probes through the networks' own rules, and their counters."""
