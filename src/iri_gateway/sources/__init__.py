"""Internal: translates each kind of upstream to the model, through one shared HTTP client."""
