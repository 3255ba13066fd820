"""Finds a frame's head, and reads its header."""
