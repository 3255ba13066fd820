"""Recordings of samples, and files sent as packets."""
