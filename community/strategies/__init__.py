"""Control strategies, a file each."""
