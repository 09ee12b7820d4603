"""Capacity planning: what a whole traffic matrix needs on each link."""
