"""Internal: translators from each kind of upstream to the model, and the client they share."""
