"""The federations: one server declares the downtime of many sites."""
