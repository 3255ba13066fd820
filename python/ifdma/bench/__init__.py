"""Speed, beside GNU Radio's own blocks."""
