"""Blocks that carry packets from one radio to another."""
