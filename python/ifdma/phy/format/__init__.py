"""What both ends agree on: schemes, header fields, the layout of a frame, and packets."""
