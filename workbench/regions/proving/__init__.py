"""Finds certificates. Nothing here is trusted: whatever it finds goes through the checker."""
