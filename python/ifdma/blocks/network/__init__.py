"""Blocks that carry IP packets."""
