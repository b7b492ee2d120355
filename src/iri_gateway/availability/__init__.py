"""Internal: pure functions from resources, incidents and events to verdicts and windows."""
