"""Recordings of samples, in our formats and in other tools'."""
