"""Tariffs, bills, sharing and settlement."""
