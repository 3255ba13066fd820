"""The `ifdma` command."""
