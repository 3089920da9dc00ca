"""A calculation of this test's own, with an object, a list and a setting, needs no code for single events."""

import collections
import itertools
from dataclasses import dataclass, replace
from typing import ClassVar

import numba
import numpy as np
import pytest
from loops_support import assert_hostile_caller_gets, assert_same_bits, needs_traps
from support import arguments, listed, mutau

import mmc_fast
from mmc_fast.calculations.declaration import Calculation, Output
from mmc_fast.kernels.engine import InKernels
from mmc_fast.kernels.outputs import ResultRow
from mmc_fast.kernels.pack_blocks import row_orders
from mmc_fast.kernels.scanner import BlockScan
from mmc_fast.kernels.simd.jit import OPTIONS
from mmc_fast.kernels.simd.lanes import load, store, where
from mmc_fast.model.coordinates import PT, Coordinates
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import PhysicsObject, Summary, particle
from mmc_fast.settings import Settings, setting

COUNT, FLAG = 130, int(mmc_fast.Status.INVALID_JET)
kernel = numba.njit(**OPTIONS)


@dataclass(frozen=True)
class ConeSettings:
    heading: ClassVar[str] = "the cone"
    cone_factor: float = setting(1.0, "multiplies the cone's pT", limits=(0, 10))


@dataclass(frozen=True)
class WithCone(Settings, ConeSettings):
    pass


def sums(offsets, contents):
    return np.array([[contents[0][start:end].sum() for start, end in itertools.pairwise(offsets)]])


@kernel
def one_sum(entries, found):
    found[0] = 0
    for i in range(len(entries)):
        found[0] += entries[i, 0]


@kernel
def prepare(program, inputs, status, slots):
    for i in range(len(status)):
        status[i], slots[i] = 0, 0


@kernel
def isolate(program, blocks, alone, tables, results):
    for index in range(len(blocks)):
        pt, around = load(blocks[index], 0), load(blocks[index], 1)
        store(results[index], 0, where(pt == pt, 0, FLAG))
        store(results[index], 1, program[0] * around / pt)


def cone_scan(settings):
    inputs, outputs = [("photon", "pt"), ("photon", "around")], [ResultRow("isolation", "cone", 1, 1)]
    return BlockScan(
        (float(settings.cone_factor),), prepare, isolate, inputs, row_orders(2), 1, (1, 1), 2, outputs, 0, 64
    )


NEIGHBOURS = PhysicsObject("neighbour", Coordinates(((PT,),)), summary=Summary(("around",), sums, lambda: one_sum))
PHOTON = replace(particle("photon", Field("around", "energy", default=0)), members=(NEIGHBOURS,))
CONE = Calculation(
    "cone",
    ("cone",),
    (PHOTON,),
    ConeSettings,
    lambda each: [Output("isolation")] * ("cone" in each.outputs),
    InKernels(cone_scan),
)
GIVEN = dict(zip(("tau1", "tau2", "met"), arguments(mutau(COUNT)), strict=True))
PTS, AROUND = np.where(np.arange(COUNT) % 7, 8.0, -999), np.arange(2.0 * COUNT).reshape(-1, 2)
AROUND[[1, 120]] = -1000, 1  # their sum is a sentinel
GIVEN["photon"] = {"pt": PTS, "eta": 0 * AROUND[:, 0], "phi": 0 * AROUND[:, 0], "neighbour_pt": AROUND}
CHOSEN = {"outputs": "cone", "cone_factor": 2}


@pytest.fixture
def expected(monkeypatch):
    monkeypatch.setattr(
        "mmc_fast.kernels.simd.cache.KernelCache.save_overload", lambda *given: None
    )  # it does not watch this file
    with listed(CONE, WithCone, monkeypatch):
        result = mmc_fast.reconstruct(**GIVEN, **CHOSEN)
        np.testing.assert_array_equal(
            result["isolation"], np.where((PTS > 0) & (AROUND[:, 0] >= 0), AROUND.sum(axis=1) / 4, np.nan)
        )
        np.testing.assert_array_equal(result["status"] & FLAG > 0, PTS < 0)
        yield result


def test_python_and_numba(expected):
    calculator = mmc_fast.Calculator(**CHOSEN)
    events = [
        {name: {key: each[row] for key, each in own.items()} for name, own in GIVEN.items()} for row in range(COUNT)
    ]
    assert_same_bits([calculator(**event) for event in events], expected)
    kinds = {name: collections.namedtuple(name, own) for name, own in GIVEN.items()}
    as_tuples = ({name: kinds[name](**fields) for name, fields in event.items()} for event in events)
    assert_same_bits([calculator.compiled(**event) for event in as_tuples], expected)


@needs_traps
def test_an_export(expected, command, tmp_path):
    command("export", "-o", tmp_path, "--name", "export", "--outputs", "cone", "--cone-factor", 2)
    columns = {
        f"input->{name}.{key}": each for name, own in GIVEN.items() for key, each in own.items() if each.ndim == 1
    }
    columns |= {f"cone[count][{i}].pt": AROUND[:, i] for i in range(2)}
    lines = [
        "static export_neighbour cone[MOST][2];",
        "input->photon.neighbour = cone[count];",
        "input->photon.neighbour_count = 2;",
    ]
    lines += [f"{target} = row[{position}];" for position, target in enumerate(columns)]
    (tmp_path / "fill.h").write_text("\n".join(lines) + "\n")
    assert_hostile_caller_gets(expected, tmp_path, np.transpose(list(columns.values())), 128 << 10, "-DBY_NAME")
