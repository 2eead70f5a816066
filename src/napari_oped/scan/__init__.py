"""From measurements to line integrals."""
