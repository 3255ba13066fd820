"""What each kind of radio can do, and its settings, buffers and clock."""
