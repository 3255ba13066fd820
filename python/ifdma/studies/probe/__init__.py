"""What `ifdma probe` measures. Only `session.py` touches a radio."""
