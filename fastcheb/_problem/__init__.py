"""What the user said, checked once, and what comes back. Nothing here knows of methods."""
