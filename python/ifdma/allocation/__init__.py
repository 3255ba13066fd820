"""Bins, policies, the pool and its maps. No signals in here."""
