"""Other tools' logs: a table of their layouts, and the one reader that works from it."""
