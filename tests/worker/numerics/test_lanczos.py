import numpy as np
import pytest

from worker.numerics.lanczos import leading_eigenpairs

SPECTRA = {
    "crowded": np.cos(np.linspace(0, np.pi, 600)),
    "in pairs": np.repeat(np.exp(-0.01 * np.arange(300)), 2),
    "one five times": np.r_[[1.0] * 5, np.linspace(0.999, -0.3, 500)],
    "the last but one twice": np.r_[0.9808, 1 - 0.0032 * np.arange(500)],
    "two values": np.r_[[0.7] * 3, [0.2] * 90],
    "negative": np.linspace(-0.2, -0.9, 100),
    "few": np.linspace(1, 0, 10),
    "zero": np.zeros(70),
    "identity": np.ones(70),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_the_leading_pairs_are_found_with_every_repeat(name):
    """A diagonal operator, since its rounding does not help to reveal a repeat."""
    spectrum = SPECTRA[name]
    values, vectors = leading_eigenpairs(lambda v: spectrum * v, len(spectrum), 8, 1e-11, True)
    np.testing.assert_allclose(values, np.sort(spectrum)[::-1][:8], rtol=0, atol=1e-13)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(8), atol=1e-12)
    assert np.linalg.norm((spectrum - values[:, None]) * vectors, axis=1).max() < 3e-11


def test_ruling_out_repeats_takes_few_more_products():
    spectrum = np.exp(-0.003 * np.arange(3000))

    def products(with_repeats):
        calls = []
        leading_eigenpairs(lambda v: calls.append(1) or spectrum * v, 3000, 10, 1e-11, with_repeats)
        return len(calls)

    assert products(True) < 1.25 * products(False)
