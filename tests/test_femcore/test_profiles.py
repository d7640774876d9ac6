import pickle
import sys

import pytest

import femcore as fe
from femcore.sections.catalogue import catalogue

# A, I, W and Wpl from the makers' tables, BS 4-1 and the AISC's.
TABLES = [
    ("IPE300", "cm", 53.8, 8360, 557, 628),
    ("IPE600", "cm", 156, 92100, 3070, 3510),
    ("HEA200", "cm", 53.8, 3690, 389, 430),
    ("HEB300", "cm", 149, 25200, 1680, 1870),
    ("HEM1000", "cm", 444, 722000, 14300, 16600),
    ("HD400x187", "cm", 238, 60200, 3270, 3640),
    ("HP320x117", "cm", 150, 25500, 1640, 1850),
    ("UB457x191x67", "cm", 85.5, 29400, 1300, 1470),
    ("UB610x229x101", "cm", 129, 75800, 2520, 2880),
    ("UC254x254x73", "cm", 93.1, 11400, 898, 992),
    ("UBP305x305x110", "cm", 140, 23600, 1530, 1720),
    ("W14x90", "in", 26.5, 999, 143, 157),
    ("W18x76", "in", 22.3, 1330, 146, 163),
    ("W24x68", "in", 20.1, 1830, 154, 177),
    ("W44x230", "in", 67.8, 20800, 971, 1100),
]


@pytest.mark.parametrize("row", TABLES, ids=lambda row: row[0])
def test_properties_match_published_tables(row):
    name, unit, *published = row
    section = fe.Profile(name, unit=unit)
    assert section.name == name
    assert [section.A, section.I, section.W, section.Wpl] == pytest.approx(published, rel=0.005)


def test_every_section_weighs_what_its_name_says():
    weighed = 0
    for (family, numbers), (name, _) in catalogue().items():
        if len(numbers) > 1 and name not in ("W360x58", "W360x170x58"):  # W14x38 is 56.6 kg/m
            is_us = family == "W" and numbers[0] < 100
            mass = 7850 * fe.Profile(name, unit="m").A / (1.48816 if is_us else 1)
            assert mass == pytest.approx(numbers[-1], rel=0.016, abs=0.55), name
            weighed += 1
    assert weighed > 1000


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("HE 300 B", "HEB300"),
        ("heb-300", "HEB300"),
        ("ipe300", "IPE300"),
        ("W14X90", "W14x90"),
        ("W 14 \N{MULTIPLICATION SIGN} 90", "W14x90"),
        ("457x191x67 UKB", "UB457x191x67"),
        ("254 x 254 UC 73", "UC254x254x73"),
        ("HD 260 x 68,2", "HD260x68.2"),
    ],
)
def test_names_as_engineers_write_them(written, name):
    assert fe.Profile(written, unit="m").name == name


def test_units_and_metric_names_give_the_same_section():
    us = fe.Profile("W14x90", unit="ft")
    for name in ("W360x134", "W360x370x134"):
        assert pytest.approx(us.I * 304.8**4) == fe.Profile(name, unit="mm").I
    assert fe.Profile("HEB300", unit="m").flange == pytest.approx(0.019)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("HEB310", "Did you mean 'HEB300'"),
        ("W14x91", "Did you mean 'W14x90'"),
        ("W6x8.5", "Did you mean 'W6x9'"),
        ("HE 300 AA", "Did you mean 'HEA300'"),
        ("IPN200", "tapered"),
        ("UPE 200", "channel"),
        ("L100x100x10", "angle"),
        ("CHS 168.3x8", "fe.Tube"),
        ("", "Unknown profile"),
        (300, "takes a name"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(fe.ModelError, match=message):
        fe.Profile(name, unit="m")


def test_an_unknown_unit_is_refused():
    with pytest.raises(fe.ModelError, match="Unknown unit"):
        fe.Profile("HEB300", unit="metres")


def test_only_the_look_up_needs_the_package(monkeypatch):
    section = fe.Profile("HEB300", unit="m", residual_stress=0.5 * fe.parameter("fy"))
    catalogue.cache_clear()
    monkeypatch.setitem(sys.modules, "structuralcodes.geometry", None)
    copy = pickle.loads(pickle.dumps(section))
    assert (copy.name, copy.Wpl) == ("HEB300", section.Wpl)
    with pytest.raises(ImportError, match="`profiles` extra"):
        fe.Profile("HEB300", unit="m")


def test_a_cantilever_collapses_at_its_plastic_moment():
    m = fe.Model()
    root, tip = m.node(0, 0), m.node(2, 0)
    section = fe.Profile("HEB300", unit="m", residual_stress=100e3)
    m.beam(root, tip, section=section, material=fe.ElasticPlastic(E=2.1e8, fy=235e3))
    m.fix(root)
    m.load(tip, fy=-1)
    collapse = fe.Collapse(m, geometric=False)
    assert collapse.solve()[collapse.load_factor] == pytest.approx(1869e-6 * 235e3 / 2, rel=0.01)
