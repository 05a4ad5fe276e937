"""Readers for the files that users bring, and synthetic series."""
