"""From driving logs to records of passages, and from those to a model."""
