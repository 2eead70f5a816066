"""Whole volumes: slices on demand, and export in slabs."""
