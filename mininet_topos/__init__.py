"""Emulation: maps as Mininet networks of real Open vSwitch, probes and failure trials."""
