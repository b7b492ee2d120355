"""Internal: describes the API, and serves the page that shows the description."""
