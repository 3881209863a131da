"""Earth models, the properties that they hold, and their surfaces."""
