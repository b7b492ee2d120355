"""Internal: defines what a facility reports, with its ids and times."""
