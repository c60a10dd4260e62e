"""From chunks to decoded rows, the same way live and offline."""
