"""Feeders, load flow, violations and cable distances. Knows no house."""
