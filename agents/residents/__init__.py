"""The people in the houses, and what they use."""
