"""Internal: reads federations, where one server declares the downtime of many sites."""
