"""The mathematics of OPED, in NumPy and SciPy."""
