"""The parts of the one driver that every method runs under."""
