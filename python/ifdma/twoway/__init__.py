"""A link in both directions between two equal ends. docs/two-way.md describes the protocol."""
