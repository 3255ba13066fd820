"""What the blocks of every tier share."""
