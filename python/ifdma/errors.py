"""Failures that the commands tell apart without loading GNU Radio."""


class BlockFailure(Exception):
    """A block of a running flowgraph has died. The text says which, and why."""
