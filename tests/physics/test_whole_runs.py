"""Whole simulations: conservation, units, and agreement between backends."""

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import assert_same_fields, busy, cli, finished, history, needs, small
from hpcls.validation.energy.paper import PAPER_SCHEME


def imbalance(columns):
    total = columns["mechanical"] + columns["dissipated"] - columns["wall_work"]
    return abs(total / total[0] - 1).max()


@needs("cc")
@pytest.mark.parametrize(
    "case",
    [
        small((64, 64)),
        small((64, 64), scheme=PAPER_SCHEME | {"recompression_steps": 1}),
        pytest.param(
            hpcls.load_case("ellipsoid", mesh={"cells": [24, 25, 26]}, time={"max_steps": 50}),
            marks=pytest.mark.long,
        ),
        # Only the fused preconditioner has single precision.
        pytest.param(busy(solver={"tolerance": 1e-7}), marks=pytest.mark.long),
    ],
    ids=["default", "paper", "3d", "busy"],
)
def test_fused_and_plain_agree(case):
    assert_same_fields(finished(case), finished(case, fuse=False), 1e-10)


class ThreeKernels(hk.Backend):
    """Dense matrices, opaque data, and no shortcut."""

    def __init__(self):
        super().__init__()
        self.matrices = {}

    def spmv(self, matrix, x):
        if matrix not in self.matrices:
            self.matrices[matrix] = matrix.csr().toarray()
        return {"hidden": np.einsum("ij,j", self.matrices[matrix], x["hidden"])}

    def axpy(self, name, *operands):
        return {
            "hidden": hk.POINTWISE[name](
                np, *(x["hidden"] if isinstance(x, dict) else x for x in operands)
            )
        }

    def dot(self, kind, *operands):
        first, *second = (x["hidden"] for x in operands)
        return float(first @ second[0] if kind == "sum" else first.max())

    def upload(self, space, values):
        return {"hidden": values.flatten()}

    def download(self, data):
        return data["hidden"].copy()


@pytest.mark.filterwarnings("ignore:.*under-resolved")
@pytest.mark.parametrize("by_label", [False, True])
def test_three_kernels_are_enough(by_label, monkeypatch):
    """But for the sums over each interface, which a backend need not offer: numpy then does them.
    Midpoint curvature has none."""
    scheme = {} if by_label else {"curvature": "midpoint"}
    for name in () if by_label else ("tally", "lookup"):
        monkeypatch.setattr(ThreeKernels, name, None)
    case = small((14, 12), None, scheme=scheme, output={"fields_every": 0.1, "figures": False})
    case = hpcls.load_case(case, time={"end": 0.3}, solver={"tolerance": 1e-11})
    hpcls.Simulation(case, ThreeKernels()).run("run")
    assert_same_fields(hpcls.load("run"), finished(case, fuse=False), 1e-8)


@pytest.mark.long
def test_millimetres_and_metres_give_the_same_result():
    def water_drop(unit):
        """`unit` is the number of length units in a metre. Mass and time stay in kg and s."""
        return hpcls.load_case(
            mesh={"cells": [32, 40], "lower": [0, 0], "upper": [0.008 * unit, 0.01 * unit]},
            boundary={"y": {"kind": "no-slip", "contact_angle": 60}},
            fluids={
                "density": [998 / unit**3, 1.2 / unit**3],
                "viscosity": [1e-3 / unit, 1.8e-5 / unit],
                "surface_tension": 0.072,
                "gravity": [0, -9.81 * unit],
            },
            shape=[
                {
                    "kind": "ellipse",
                    "center": [0.004 * unit, 0.001 * unit],
                    "semi_axes": [0.002 * unit, 0.003 * unit],
                }
            ],
            time={"end": 1, "max_steps": 30},
        )

    metres, millimetres = (finished(water_drop(unit), fuse=False) for unit in (1, 1000))
    assert millimetres.time == pytest.approx(metres.time, rel=1e-9)
    np.testing.assert_allclose(millimetres.marker, metres.marker, atol=1e-9)
    np.testing.assert_allclose(millimetres.velocity[1] / 1000, metres.velocity[1], atol=1e-8)


@pytest.mark.long
def test_the_papers_scheme_conserves_energy_and_midpoint_does_not():
    kept, midpoint = (
        history(small((64, 64), 400, scheme=PAPER_SCHEME | {"curvature": curvature}), fuse=False)
        for curvature in ("energy-preserving", "midpoint")
    )
    assert (
        abs(kept["kinetic_rate"] + kept["surface_rate"]).max() < 1e-10 * kept["kinetic_rate"].max()
    )
    assert 100 * imbalance(kept) < imbalance(midpoint)


def test_the_default_scheme_keeps_energy_volume_and_bounds():
    columns = history(small((64, 64), 500))
    assert columns["kinetic"].max() > 0.1
    assert imbalance(columns) < 2e-5
    assert np.ptp(columns["volume"]) < 1e-13
    assert columns["marker_min"].min() > -1e-12 and columns["marker_max"].max() < 1 + 1e-12
    assert columns["max_divergence"].max() < 1e-12


@pytest.mark.parametrize("make", [small, busy])
def test_rk3_exact_closes_the_budget_to_round_off(make):
    assert (
        imbalance(history(make(scheme={"integrator": "rk3-exact"})))
        < 1e-12
        < imbalance(history(make()))
    )


def test_rk3_exact_survives_a_flat_interface_at_rest():
    flat = {"kind": "wave", "axis": "x", "level": 0.03, "amplitude": 0, "wavelength": 1}
    columns = history(small(shape=[flat], scheme={"integrator": "rk3-exact"}))
    assert columns["step"][-1] == 50
    assert columns["max_velocity"].max() < 1e-12
    np.testing.assert_allclose(columns["dt"][1:], columns["dt"][1], rtol=0.05)


@pytest.mark.parametrize("every", [1e-9, 0.0031, 0.0173, 0.1 - 1e-9])
def test_output_never_causes_tiny_steps_or_pressure_spikes(every):
    def run(every):
        case, rows = hpcls.load_case(small(output={"fields_every": every}), time={"end": 0.2}), []
        hpcls.Simulation(case).run(
            callback=lambda s: rows.append((s.diagnostics["dt"], np.ptp(s.pressure)))
        )
        return np.array(rows[1:]).T

    (steps, pressures), (usual_steps, usual_pressures) = run(every), run(None)
    assert steps.min() > 0.49 * usual_steps.min()
    assert pressures.max() < 1.05 * usual_pressures.max()


def test_a_fixed_step_is_kept_and_the_run_ends_on_time():
    columns = history(hpcls.load_case(small(), time={"dt": 0.004, "end": 0.04 + 1e-7}))
    assert columns["time"][-1] == 0.04 + 1e-7
    assert set(columns["dt"][1:-2]) == {0.004}
    assert columns["dt"][1:].min() >= 0.002


@needs("cc")
@pytest.mark.long
def test_validate_fails_when_a_figure_is_off(monkeypatch):
    from hpcls.cli import main
    from hpcls.interfaces.level_set.surface import Surface

    assert "2 passed, 0 failed" in cli("validate", "laplace").stdout
    monkeypatch.setattr(
        Surface, "potential", lambda self, ops, marker: 1.1 * self.curvature(marker)
    )
    assert main(["validate", "laplace"]) == 1
