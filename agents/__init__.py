"""House, aggregator and grid-operator agents."""
