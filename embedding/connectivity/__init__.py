"""Connectivity protection: the network stays connected when any k links fail."""
