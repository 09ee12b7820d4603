"""The physical network: discovery, liveness and flap damping."""
