"""The short-term layer: compensation, congestion, islands and faults."""
