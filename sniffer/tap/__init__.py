"""Serial ports, and recording them."""
