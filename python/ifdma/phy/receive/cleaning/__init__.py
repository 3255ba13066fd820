"""What is done to samples before a frame is read: tuning, and taking out interference."""
