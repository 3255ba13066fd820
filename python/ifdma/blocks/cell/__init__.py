"""The access point and its stations."""
