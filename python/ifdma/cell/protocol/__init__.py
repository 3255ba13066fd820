"""What both roles agree on: the messages, and what lies when in a frame."""
