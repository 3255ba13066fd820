"""Checking an install, and registering it with GRC. Imports neither GNU Radio nor NumPy."""
