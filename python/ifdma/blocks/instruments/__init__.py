"""Blocks that show and measure."""
