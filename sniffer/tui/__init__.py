"""The terminal interface. Its widgets show the model and do not own it."""
