"""Which method and solver to pick, when to stop, and how far to trust the answer."""
