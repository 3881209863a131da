"""The absorbing layers that grids and elements share."""
