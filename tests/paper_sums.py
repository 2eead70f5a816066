"""The paper's sums, written out term by term. The engine shares no code with them."""

import numpy as np


def pixel_middles(size):
    middles = (np.arange(size) + 0.5) * 2 / size - 1
    return np.meshgrid(middles, -middles)


def nodes(m, kind):
    """phi, psi and xi."""
    n = 2 * m + 1
    halves, wholes = (np.arange(n) + 0.5) * np.pi / n, np.arange(1, n) * np.pi / n
    return 2 * np.pi * np.arange(n) / n, *((halves, wholes) if kind == "I" else (wholes, halves))


def step_one(samples, m, kind):
    psi, n = nodes(m, kind)[1], 2 * m + 1
    return np.array([(k + 1) / n**2 * samples @ np.sin((k + 1) * psi) for k in range(n)])


def direct_at(samples, m, kind, x, y):
    s, total = step_one(samples, m, kind), np.zeros(x.shape)
    for view, phi in enumerate(nodes(m, kind)[0]):
        t = x * np.cos(phi) + y * np.sin(phi)
        previous, chebyshev = np.zeros(x.shape), np.ones(x.shape)
        for k in range(2 * m + 1):
            total += s[k, view] * chebyshev
            previous, chebyshev = chebyshev, 2 * t * chebyshev - previous
    return total


def direct(samples, m, kind, size):
    x, y = pixel_middles(size)
    inside, image = np.hypot(x, y) <= 1, np.zeros((size, size))
    image[inside] = direct_at(samples, m, kind, x[inside], y[inside])
    return image


def fast(samples, m, kind, size):
    phis, _, xi = nodes(m, kind)
    alpha = np.sin(np.outer(xi, np.arange(2 * m + 1) + 1)) @ step_one(samples, m, kind)
    x, y = pixel_middles(size)
    inside, image = np.hypot(x, y) <= np.cos(xi[0]), np.zeros((size, size))
    for view, phi in enumerate(phis):
        theta = np.arccos(x[inside] * np.cos(phi) + y[inside] * np.sin(phi))
        image[inside] += np.interp(theta, xi, alpha[:, view]) / np.sin(theta)
    return image
