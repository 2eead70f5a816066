"""Angle files."""
