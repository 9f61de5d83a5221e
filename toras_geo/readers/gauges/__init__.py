"""Tables of rain gauges: where each stands, and how much fell there in each step of time."""
