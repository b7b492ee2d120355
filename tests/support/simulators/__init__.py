"""Servers of the kinds that the demo does not show."""
