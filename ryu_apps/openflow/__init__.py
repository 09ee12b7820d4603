"""OpenFlow rules as values, their wire format, and keeping each switch's tables as wanted."""
