"""The analytic references, in limits that have closed forms."""

import numpy as np
import pytest
from scipy import special

from hpcls.case.tables import Fluids
from hpcls.validation import theory


def test_the_wave_matches_prosperettis_closed_form_for_equal_fluids():
    nu, k, t = 0.02, 2 * np.pi, np.linspace(0.01, 2, 20)
    e, omega2, beta = nu * k * k, k**3 / 2, 0.25
    roots = np.roots(
        [
            1,
            -4 * beta * e**0.5,
            2 * (1 - 6 * beta) * e,
            4 * (1 - 3 * beta) * e**1.5,
            (1 - 4 * beta) * e * e + omega2,
        ]
    )
    expected = sum(
        z
        / np.prod(np.delete(roots, i) - z)
        * omega2
        / (z * z - e)
        * np.exp(-e * t)
        * special.erfcx(z * t**0.5)
        for i, z in enumerate(roots)
    )
    found = theory.wave_amplitude(Fluids(viscosity=nu, surface_tension=1), k, t)
    np.testing.assert_allclose(found, expected.real, atol=1e-4)


def test_a_thin_thread_in_a_vacuum_grows_at_rayleighs_rate():
    fluids, k = Fluids(density=[1, 1e-7], viscosity=[1e-6, 1e-11], surface_tension=1), 0.7
    expected = np.sqrt(k * (1 - k * k) * special.i1(k) / special.i0(k))
    assert theory.thread_growth_rate(fluids, 1, k) == pytest.approx(expected, rel=1e-4)


def test_a_long_viscous_thread_follows_webers_relation():
    nu, k = 0.5, 0.1
    fluids = Fluids(density=[1, 1e-7], viscosity=[nu, 1e-9], surface_tension=1)
    expected = np.roots([1, 3 * nu * k * k, -k * k * (1 - k * k) / 2]).max()
    assert theory.thread_growth_rate(fluids, 1, k) == pytest.approx(expected, rel=2e-3)
