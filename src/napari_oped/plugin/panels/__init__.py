"""The parts of the reconstruction widget. They share its desk, and know nothing of each other."""
