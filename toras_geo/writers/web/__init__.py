"""Pages: maps, reports and their charts. Each is one file that works without a network."""
