"""Fragility of a yielding steel frame in earthquakes.

Two bays and three storeys, with clamped bases, one beam to a member, and P-Delta effects. It fails
when a storey drifts by 2.5 % of its height. Twenty synthetic records are each scaled to the
pseudo-acceleration Sa at the first period. The records and the hazard curve are made up, and stand
for no site. Units: N, m, s, kg.

After `ferel new frame_fragility`, run:
ferel fragility frame_fragility.py --vary Sa=3:12:10 --log --hazard frame_hazard.csv
"""

from pathlib import Path

import numpy as np

import femcore as fe
from coupling import FELimitState
from reliability import Discrete, Lognormal, Problem

HAZARD = Path(__file__).with_name("frame_hazard.csv")
LINES, MASSES, STOREY = (0.0, 6.0, 12.0), (10e3, 20e3, 10e3), 3.5
PERIOD, DT = 1.05, 0.01


def synthetic(seed: int) -> fe.Record:
    """15 s of white noise through Clough and Penzien's filter, under a rise, a hold and a decay."""
    random = np.random.RandomState(seed)  # its stream is the same in every release of NumPy
    soil, hold = random.uniform(1.2, 3.5), random.uniform(3, 8)  # in Hz, and in seconds
    f = np.fft.rfftfreq(4096, DT)
    high, low = 1j * f / soil, 1j * f / 0.2
    gain = (1 + 1.2 * high) / (1 + 1.2 * high + high**2) * low**2 / (1 + 1.2 * low + low**2)
    noise = np.fft.irfft(gain * np.fft.rfft(random.standard_normal(4096)))
    t = DT * np.arange(1501)
    envelope = np.minimum((t / 1.5) ** 2, np.exp(-0.5 * np.maximum(t - 1.5 - hold, 0)))
    return fe.Record(envelope * noise[: len(t)], dt=DT)


fy_columns, fy_girders, record, Sa = fe.parameters("fy_columns fy_girders record Sa")
column_steel = fe.Bilinear(E=210e9, fy=fy_columns, hardening=0.01)
girder_steel = fe.Bilinear(E=210e9, fy=fy_girders, hardening=0.01)
heb240 = fe.ISection(depth=0.24, width=0.24, flange=0.017, web=0.01)
ipe330 = fe.ISection(depth=0.33, width=0.16, flange=0.0115, web=0.0075)

frame = fe.Model()
floors = [[frame.node(x, STOREY * level) for x in LINES] for level in range(4)]
for base in floors[0]:
    frame.fix(base)
for below, floor in zip(floors, floors[1:]):
    for foot, head, mass in zip(below, floor, MASSES):
        frame.beam(foot, head, section=heb240, material=column_steel)
        frame.mass(head, mx=mass)
        frame.load(head, fy=-9.81 * mass)
    for left, right in zip(floor, floor[1:]):
        frame.beam(left, right, section=ipe330, material=girder_steel)

suite = fe.Suite(synthetic(seed) for seed in range(20))
quake = fe.Transient(
    frame,
    ground_x=suite.scaled_to(Sa, PERIOD)[record],
    damping=fe.Rayleigh(mass=0.6),
    geometric=True,
)
moves = [floor[0].ux - below[0].ux for below, floor in zip(floors, floors[1:])]
drifts = [quake.maximum(abs(move)) for move in moves]
problem = Problem(
    variables={
        "record": Discrete(range(len(suite))),
        "fy_columns": Lognormal(mean=300e6, cov=0.07),
        "fy_girders": Lognormal(mean=300e6, cov=0.07),
        "Sa": 6.0,
    },
    limit_state=FELimitState(quake, 0.025 - fe.maximum(drifts) / STOREY),
    units={"Sa": "m/s2"},
)
