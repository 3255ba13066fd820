"""A link in both directions between two equal ends. docs/specs/two-way-protocol.md specifies it."""
