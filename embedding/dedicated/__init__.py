"""Dedicated (1+1) protection: two copies of the network that share no switch."""
