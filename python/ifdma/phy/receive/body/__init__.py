"""Follows, equalises and decodes a frame's body."""
