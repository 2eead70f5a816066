"""The `fourier` method: the expansion as plane waves, summed by gridding."""
