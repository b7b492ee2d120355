"""Internal: works out verdicts and windows from resources, incidents and events, without I/O."""
