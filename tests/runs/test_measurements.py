"""Probes, gauges, the census of drops, and reading them back."""

import csv
from pathlib import Path

import numpy as np
import pytest

import hpcls
from helpers import assert_same_run, cli, device, needs, small
from hpcls.cli import main
from hpcls.measure.measurement import Measurement
from hpcls.running import recorder, tasks
from hpcls.validation.lab import box

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


def recorded(case, **options):
    hpcls.Simulation(case, fuse=False, **options).run("run")
    return hpcls.load("run")


def test_probes_and_gauges_read_still_water():
    probes = [{"name": x, "at": [0.0071, y]} for x, y in (("deep", 0.0033), ("high", 0.0112))]
    gauge = [{"name": "depth", "at": [0.013, 0]}]
    case = hpcls.load_case("still-water", probe=probes, gauge=gauge, time={"max_steps": 3})
    run = recorded(hpcls.load_case(case, output={"figures": False}))
    assert list(run.probes["time"]) == list(run.history["time"])
    head = run.probes["deep_pressure"] - run.probes["high_pressure"]
    np.testing.assert_allclose(head, 998 * 9.81 * 0.0079, rtol=1e-6)
    np.testing.assert_allclose(run.probes["depth_height"], case.shape[0].point[1], rtol=1e-4)


def test_drops_keep_their_ids_as_they_change_places_and_cross_a_side():
    starts = np.array([[0.8, 0.3], [0.3, 0.72]])
    case = hpcls.load_case(
        mesh=box([48, 48], 1, 1),
        boundary={"x": "periodic"},
        shape=[{"kind": "sphere", "center": x, "radius": 0.12} for x in starts],
        velocity={"value": [1, 0], "prescribed": True},
        time={"end": 0.6},
        output={"drops_every": 0.15, "figures": False},
    )
    run = recorded(case)
    drops, inside = run.drops, run.drops["fluid"] == "inside"
    assert len(set(drops["id"][inside])) == 2 and len(set(drops["id"])) == 3
    for number in set(drops["id"][inside]):
        own = drops["id"] == number
        x, y = starts[int(drops["centroid_y"][own][0] > 0.5)]
        np.testing.assert_allclose(drops["time"][own], 0.15 * np.arange(5))
        np.testing.assert_allclose(
            drops["centroid_x"][own], (x + drops["time"][own]) % 1, atol=3e-3
        )
        np.testing.assert_allclose(drops["centroid_y"][own], y, atol=1e-3)
        np.testing.assert_allclose(drops["velocity_x"][own], 1)
        np.testing.assert_allclose(drops["area"][own], 2 * np.pi * 0.12, rtol=0.03)
    assert drops["volume"][inside].sum() == pytest.approx(5 * run.history["volume"][0], rel=1e-12)


def test_names_stay_text_in_the_csv_and_the_figures():
    names = ["=SUM(A1)", 'a, "b"', r"$\nonsense{$", "_débit"]
    probes = [{"name": name, "at": [0.9, 0.5]} for name in names]
    run = recorded(device(steps=3, probe=probes, output={"figures": True}))
    assert {f"{name}_marker" for name in names} < set(run.probes)
    with open("run/probes.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert {len(row) for row in rows} == {len(header)} and "'=SUM(A1)_marker" in header
    assert Path("run/probes.png").exists() and Path("run/drops.png").exists()
    assert main(["plot", "run", "--column", names[2] + "_pressure"]) == 0


def test_snapshots_are_a_sequence_of_all_stored_times():
    run = recorded(device(steps=None, time={"end": 0.06}, output={"fields_every": 0.03}))
    assert [snapshot.time for snapshot in run.snapshots] == [0, 0.03, 0.06]
    np.testing.assert_array_equal(run.snapshots[-1].marker, run.marker)
    assert run.snapshots[0].solid.max() == 1


@needs("petsc")
@pytest.mark.long
def test_three_ranks_count_200_drops():
    assert "0 failed" in cli("validate", "census", ranks=3).stdout


class Fastest(Measurement):
    """All that a new measurement with a memory needs, besides its line in the list."""

    name, table = "fastest", "fastest.csv"

    def __init__(self, run, stored):
        super().__init__(run, stored)
        self.steps = stored or []

    def state(self):
        return self.steps

    def rows(self):
        self.steps.append(self.run.stepper.diagnostics.rates.speed)
        return [{"count": len(self.steps), "speed": max(self.steps)}]


def test_a_new_measurement_is_one_class_and_keeps_its_memory_across_a_resume(monkeypatch):
    monkeypatch.setattr(tasks, "MEASUREMENTS", [*tasks.MEASUREMENTS, Fastest])
    monkeypatch.setattr(recorder, "MEASUREMENTS", tasks.MEASUREMENTS)
    hpcls.Simulation(small(steps=9)).run("whole")
    hpcls.Simulation(small(steps=4)).run("parts")
    hpcls.Simulation(small(steps=9)).run("parts", resume=True)
    assert_same_run("parts", "whole")
    counts, speeds = np.loadtxt("parts/fastest.csv", delimiter=",", skiprows=1).T
    assert counts.tolist() == list(range(1, 11))
    assert speeds[-1] == hpcls.load("parts").history["max_velocity"].max()
