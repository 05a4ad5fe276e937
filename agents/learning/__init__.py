"""Building models learned from measurements."""
