"""Shared-risk groups, and the operator's steering with `avoid` and `diverse_from`."""
