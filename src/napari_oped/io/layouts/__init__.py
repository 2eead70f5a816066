"""Where a scan lies among the arrays of an HDF5, Zarr, MATLAB or .npz file."""
