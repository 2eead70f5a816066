"""The paper's algorithms and claims, on its own geometry."""

import numpy as np
import paper_sums
import pytest
from scans import disk

from napari_oped import metrics, phantoms, reconstruct_nodes

both_types = pytest.mark.parametrize("kind", ["I", "II"])


def node_samples(function, m, kind):
    """Line integrals by Gauss-Legendre quadrature along each chord."""
    phi, psi, _ = paper_sums.nodes(m, kind)
    points, weights = np.polynomial.legendre.leggauss(2 * m + 20)
    cos, sin = np.cos(phi)[:, None, None], np.sin(phi)[:, None, None]
    t, along = np.cos(psi)[:, None], np.sin(psi)[:, None] * points
    return function(t * cos - along * sin, t * sin + along * cos) @ weights * np.sin(psi)


@both_types
@pytest.mark.parametrize("method", ["direct", "fast"])
@pytest.mark.parametrize(("m", "size"), [(1, 1), (1, 6), (2, 7), (5, 2), (16, 33), (40, 50)])
def test_methods_equal_the_literal_sums(kind, method, m, size):
    samples = np.random.default_rng(m).normal(size=(2 * m + 1, 2 * m + (kind == "I")))
    expected = getattr(paper_sums, method)(samples, m, kind, size)
    result = reconstruct_nodes(samples, method=method, size=size)
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-9)


@both_types
@pytest.mark.parametrize("m", [1, 2, 6])
def test_direct_reproduces_polynomials_of_degree_2m_minus_1(kind, m):
    degrees = np.arange(2 * m)
    terms = np.random.default_rng(0).normal(size=(2 * m, 2 * m)) * (
        degrees + degrees[:, None] < 2 * m
    )

    def polynomial(x, y):
        return np.polynomial.polynomial.polyval2d(x, y, terms)

    result = reconstruct_nodes(node_samples(polynomial, m, kind), method="direct", size=21)
    expected = polynomial(*paper_sums.pixel_middles(21)) * disk(21, 1)
    np.testing.assert_allclose(result, expected, atol=1e-11)


@both_types
def test_fast_converges_on_a_smooth_image(kind):
    def smooth(x, y):
        return np.exp(-6 * ((x - 0.2) ** 2 + y**2)) + np.cos(2 * x + y)

    truth = smooth(*paper_sums.pixel_middles(40))
    errors = [
        abs(reconstruct_nodes(node_samples(smooth, m, kind), size=40) - truth)[disk(40, 0.9)].max()
        for m in (8, 16, 32, 64)
    ]
    assert all(np.array(errors[1:]) < 0.4 * np.array(errors[:-1]))
    assert errors[-1] < 2e-3


@both_types
def test_the_compact_formula_is_the_response_to_one_ray(kind):
    """Type I is the paper's, with its second denominator doubled. Type II is its analogue."""
    m, view, n = 6, 4, 13
    phi, psi, _ = paper_sums.nodes(m, kind)
    x, y = (axis[disk(16, 1)] for axis in paper_sums.pixel_middles(16))
    theta = np.arccos(x * np.cos(phi[view]) + y * np.sin(phi[view]))
    sin, cos, sin_n, cos_n = np.sin(theta), np.cos(theta), np.sin(n * theta), np.cos(n * theta)
    for j, angle in enumerate(psi):
        gap, sign = np.cos(angle) - cos, (-1) ** j
        if kind == "I":
            compact = sign * n * sin_n / (2 * sin) - sign * n * cos_n / (2 * gap)
            far = sin * np.sin(angle) - sign * sin_n * (1 - cos * np.cos(angle))
            compact -= far / (2 * sin * gap**2)
        else:
            compact = -sign * np.sin(angle) * (sin * (cos_n + sign) + n * sin_n * gap)
            compact = compact / (2 * sin * gap**2)
        summed = sum((k + 1) * np.sin((k + 1) * angle) * np.sin((k + 1) * theta) for k in range(n))
        np.testing.assert_allclose(compact, summed / sin, atol=1e-6)
        samples = np.zeros((n, len(psi)))
        samples[view, j] = n**2
        response = reconstruct_nodes(samples, method="direct", size=16)[disk(16, 1)]
        np.testing.assert_allclose(response, compact, atol=1e-6)


def test_table_1_and_the_fourier_method_in_the_papers_experiment():
    samples = phantoms.node_sinogram(phantoms.SHEPP_LOGAN, 512)
    truth = phantoms.image(phantoms.SHEPP_LOGAN, 512)
    direct, fast, fourier = (
        reconstruct_nodes(samples, method=name, size=512) for name in ("direct", "fast", "fourier")
    )
    pairs = [(truth, direct), (truth, fast), (direct, fast)]
    found = [measure(*pair) for measure in (metrics.rse, metrics.me) for pair in pairs]
    paper = [0.00239702, 0.00249574, 0.000515499, 0.0129175, 0.00981329, 0.007715128]
    np.testing.assert_allclose(found, paper, rtol=0.25)
    inside = disk(512, 0.98)
    assert metrics.rse(direct[inside], fourier[inside]) < 0.02 * metrics.rse(
        direct[inside], fast[inside]
    )


@both_types
@pytest.mark.parametrize(("m", "size"), [(1, 5), (3, 16), (20, 31), (64, 40), (30, 200)])
def test_fourier_evaluates_the_same_polynomial(kind, m, size):
    samples = phantoms.node_sinogram(phantoms.scattered(m), m, kind)
    direct = reconstruct_nodes(samples, method="direct", size=size)
    fourier = reconstruct_nodes(samples, method="fourier", size=size)
    assert metrics.rse(direct[disk(size, 0.98)], fourier[disk(size, 0.98)]) < 1e-5
    assert not fourier[~disk(size, 1)].any()


@pytest.mark.parametrize("method", ["direct", "fast", "fourier"])
def test_a_stack_of_nodes_is_its_slices_and_float32_is_close(method):
    stack = np.stack([phantoms.node_sinogram(phantoms.scattered(n), 12) for n in range(5)], axis=1)
    volume = reconstruct_nodes(stack.astype("f4"), method=method, size=20)
    assert volume.dtype == np.float32
    for row, image in enumerate(volume):
        expected = reconstruct_nodes(stack[:, row], method=method, size=20)
        np.testing.assert_allclose(image, expected, atol=2e-4)


@pytest.mark.parametrize(
    ("shape", "message"),
    [((8, 8), "neither type"), ((9, 5), "neither type"), ((8, 9), "transpose"), ((1, 1), "m >= 1")],
)
def test_shapes_that_are_no_nodes_are_refused(shape, message):
    with pytest.raises(ValueError, match=message):
        reconstruct_nodes(np.ones(shape))
