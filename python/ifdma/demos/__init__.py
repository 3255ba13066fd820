"""What `ifdma demo` runs."""
