"""What the methods on regular grids share."""
