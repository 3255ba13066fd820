"""Radios and recordings, as sources and sinks of samples."""
