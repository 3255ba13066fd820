"""The paper's blocks: symbols onto subcarriers, and back."""
