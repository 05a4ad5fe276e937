"""What a house does by itself: latches, rules and its own plan."""
