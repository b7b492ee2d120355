"""Calendars and declared maintenance: read, expanded, and turned into incidents."""
