"""Compiled formulas against NumPy, and their adjoints against differences."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import femcore as fe
from femcore.blocks.block import formula
from femcore.blocks.choices import above, where
from femcore.blocks.schedule import Phase, run, schedule, task


@formula
def assorted(block):
    a, b = block.read("operands", 2)
    smooth = [a * b - 3 * b * b + a / (2 + b * b), fe.sqrt(abs(a)), fe.exp(fe.sin(a))]
    block.write("results", [*smooth, fe.atan2(a, b), fe.maximum(a, b), where(above(a, b), a, 7.0)])


def computed(operands, width):
    registers = np.zeros((8, width))
    registers[:2] = np.reshape(operands, (2, -1))
    work = task(assorted(), 1, operands=[[0, 1]], results=[range(2, 8)])
    run(schedule([Phase([work])], 8, width), 0, registers)
    return registers[2:]


numbers = st.floats(-1e3, 1e3).map(lambda x: x + 0.0).filter(lambda x: x == 0 or abs(x) > 1e-100)


@given(a=numbers, b=numbers)
def test_a_formula_gives_numpys_values_and_the_same_bits_in_lanes(a, b):
    alone = computed([a, b], 1)[:, 0]
    smooth = [a * b - 3 * b * b + a / (2 + b * b), abs(a) ** 0.5, np.exp(np.sin(a))]
    assert_allclose(alone[:3], smooth, rtol=1e-12, atol=1e-9)
    assert_allclose(alone[3:], [np.arctan2(a, b), max(a, b), a if a > b else 7.0], rtol=1e-15)
    lanes = np.random.default_rng(0).normal(size=(2, 16))
    lanes[:, 5] = a, b
    assert_array_equal(computed(lanes, 16)[:, 5], alone)


@formula
def moments(block):
    centre, y = block.one("centre"), block.one("y", of_part=True)
    block.guard = wanted = above(centre, 0.0)
    block.write("arm", [(y - centre) ** 3], of_part=True)
    block.write("sum", [wanted * centre * block.total((y - centre) ** 2)], adds=True)


WORK = task(moments(), 3, [2, 0, 3], centre=[0, 0, 1], y=range(2, 7), arm=range(7, 12), sum=12)


def summed(values):
    registers = np.zeros((26, 1))
    registers[:7, 0] = values
    registers[20:, 0] = [1, 2, 3, 4, 5, 6]
    phases = [Phase([WORK]), Phase([WORK.reversed(with_tangents=False)])]
    for phase in (0, 1):
        run(schedule(phases, 26, 1, adjoints=13), phase, registers)
    return registers[7:13, 0], registers[13:20, 0]


def test_items_total_their_parts_unless_the_guard_is_off():
    assert_allclose(summed([1, 2, 3, 4, 5, 6, 7])[0], [8, 27, 27, 64, 125, 13 + 2 * 50])
    assert_allclose(summed([1, -2, 3, 4, 5, 6, 7])[0], [8, 27, 0, 0, 0, 13])


def test_the_adjoint_is_the_gradient():
    x, weights = np.array([1.0, 2.5, 3, 4, -5, 6, 0.7]), np.arange(1, 7)
    slopes = [(summed(x + h)[0] - summed(x - h)[0]) @ weights / 2e-6 for h in 1e-6 * np.eye(7)]
    assert_allclose(summed(x)[1], slopes, rtol=1e-7)


def test_a_block_pickles_as_its_recipe():
    assert pickle.loads(pickle.dumps(WORK)).block is WORK.block


def test_a_row_outside_the_registers_is_refused():
    with pytest.raises(IndexError, match="sum"):
        schedule([Phase([WORK])], 12, 1)
