"""The terminal interface. Its widgets show the model and do not own it."""

import os

os.environ.setdefault("TEXTUAL_FPS", "200")  # at 60, a key can wait 17 ms for its turn to be drawn
