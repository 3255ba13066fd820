"""Files as packets."""
