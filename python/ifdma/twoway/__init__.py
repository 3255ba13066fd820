"""A link in both directions between two equal ends. docs/two-way-protocol.md specifies it."""
