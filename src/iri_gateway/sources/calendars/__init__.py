"""Internal: reads calendars and configured maintenance, and turns them into incidents."""
