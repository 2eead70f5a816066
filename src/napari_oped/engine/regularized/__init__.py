"""Regularised reconstruction: a slice refined against the measured rays. It is not OPED."""
