"""The Python interface."""

import gc
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import assert_same_fields, finished, small


def test_stepping_running_and_loading_give_one_result():
    stepped, seen = hpcls.Simulation(small(steps=6)), []
    stepped.step(6)
    run = hpcls.Simulation(small(steps=6))
    summary = run.run("run", callback=lambda simulation: seen.append(simulation.diagnostics))
    stored = hpcls.load("run")
    assert_same_fields(stepped, run)
    assert_same_fields(stored, run, 1e-15)
    assert stored.summary.items() >= summary.items() >= {"status": "finished", "steps": 6}.items()
    for name, column in stored.history.items():
        assert list(column) == [row[name] for row in seen]
    assert {type(value) for value in seen[-1].values()} == {int, float}


def test_fields_are_copies_indexed_by_x_then_y():
    simulation = hpcls.Simulation(small())
    x, y = np.meshgrid(*simulation.centers, indexing="ij")
    np.testing.assert_array_equal(simulation.marker > 0.5, np.hypot(x / 0.5, y / 0.3) < 1)
    assert [part.shape for part in simulation.velocity] == [(33, 28), (32, 28)]
    simulation.marker[:] = 7
    assert simulation.marker.max() <= 1


def test_a_run_goes_on_from_where_it_paused():
    simulation = hpcls.Simulation(small(steps=None))
    assert simulation.run(until=0.05)["time"] == 0.05
    assert simulation.run(until=0.08)["time"] == 0.08


def test_a_failing_callback_is_noted_in_the_folder():
    with pytest.raises(ZeroDivisionError):
        hpcls.Simulation(small()).run("run", callback=lambda s: 1 / (2 - s.steps))
    assert json.loads(Path("run/summary.json").read_text())["status"] == "failed"
    assert len(Path("run/history.csv").read_text().splitlines()) == 4


def test_the_resolved_case_repeats_the_run_from_a_folder_with_any_name():
    folder = Path("gouttes d'été", "試験 1")
    hpcls.Simulation(small(steps=5)).run(folder)
    assert_same_fields(finished(folder / "resolved.toml"), hpcls.load(folder), 1e-15)


def test_a_run_opens_without_the_limiter_that_made_it():
    hpcls.register_limiter("mine", hk.minimum)
    hpcls.Simulation(small(steps=1, scheme={"limiter": "mine"}), fuse=False).run("run")
    del hpcls.interfaces.level_set.limiters.LIMITERS["mine"]
    assert hpcls.load("run").case.scheme.limiter == "mine"
    with pytest.raises(hpcls.InputError, match=r"scheme\.limiter"):
        hpcls.load_case("run/resolved.toml")


@pytest.mark.long
def test_memory_does_not_grow_with_the_steps(monkeypatch):
    monkeypatch.setattr("hpcls.storage.series._FLUSH_SECONDS", 0)
    used = []

    def note(simulation):
        if simulation.steps in (500, 2000):
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])
        elif simulation.steps == 10:
            tracemalloc.start()

    case = small(steps=2000, fluids={"viscosity": 0.003})  # calm, so that nothing new is compiled
    case = hpcls.load_case(case, time={"end": 1e3}, output={"fields_every": 1})
    try:
        hpcls.Simulation(case).run("run", callback=note)
    finally:
        tracemalloc.stop()
    assert used[1] - used[0] < 1500 * 24  # less than one float object a step
