"""Sessions, retransmission and the choice of scheme, for any two ends that take turns by frame numbers."""
