"""Offers, aggregation, scheduling and negotiation. Knows no device and no grid."""
