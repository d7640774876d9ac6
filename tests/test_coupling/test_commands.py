import sys
from pathlib import Path

import pytest

import coupling
import reliability
from coupling.cli import feedback
from femcore.compiled import pipeline
from models import truss23
from tests.test_coupling.sources import MARGIN, SPAN, write


def test_version_and_help(ferel):
    assert ferel("--version") == (0, f"ferel {coupling.__version__}\n", "")
    assert "solve" in ferel().out
    assert "monte-carlo" in ferel("run", "--help").out


def test_list(ferel):
    listed = {model["name"] for model in ferel("list", "--json").data}
    assert listed == {path.stem for path in Path(truss23.__file__).parent.glob("*.py")}
    assert "23-bar Warren truss" in ferel("list").out


def test_run_defaults_to_auto_and_prints_its_budget(ferel):
    expected = reliability.auto(truss23.problem)
    run = ferel("run", "truss23")
    assert run.status == 0
    assert f"{expected.pf:.4e}" in run.out
    assert f"{expected.interval[1]:.4e}" in run.out
    assert f"{expected.details['budget']:,} calls" in run.out


def test_flags_reach_the_method(ferel):
    flags = "--method monte-carlo --seed 7 --max-calls 1e5 --option target-cov=0.1 --workers 2"
    expected = reliability.monte_carlo(truss23.problem, seed=7, max_calls=10**5, target_cov=0.1)
    assert ferel("run", "truss23", "--json", *flags.split()).data == expected.to_dict()


def test_no_convergence_is_status_1_with_a_warning(ferel):
    arguments = ("run", "truss23", "--method", "form", "--max-calls", "2")
    run = ferel(*arguments)
    assert run.status == 1
    assert "NOT CONVERGED" in run.out
    assert "Warning:" in run.out
    assert ferel(*arguments, "--json").data["status"] == "not_converged"


def test_an_infinite_beta_is_null_in_json(ferel, tmp_path):
    path = write(tmp_path / "m.py", MARGIN.replace("200", "2000"))
    data = ferel("run", path, "--method", "monte-carlo", "--max-calls", "1000", "--json").data
    assert (data["status"], data["pf"], data["beta"]) == ("bound", 0, None)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--method montecarlo", "monte-carlo"),
        ("--metod form", "--method"),
        ("--option targt_cov=0.1", "target_cov"),
        ("--option target_cov=lots", "lots"),
        ("--option target_cov", "KEY=VALUE"),
        ("--option seed=1", "--seed"),
        ("--option problem=1", "problem"),
        ("--option target_cov=0.1 --option target-cov=0.2", "twice"),
        ("--seed -1", "--seed"),
        ("--max-calls 2.5", "--max-calls"),
        ("--max-calls nan", "--max-calls"),
        ("--max-calls 1e999999999", "--max-calls"),
        ("--workers 0", "--workers"),
        ("--workers 1e6", "at most"),
    ],
)
def test_bad_flags(ferel, flags, phrase):
    ferel("run", "truss23", *flags.split()).assert_refused(phrase)


def test_a_flag_before_the_command(ferel):
    ferel("--json", "run", "truss23").assert_refused("command first")


def test_solve_matches_the_closed_form(ferel, tmp_path):
    data = ferel("solve", write(tmp_path / "m.py", SPAN), "--json").data
    deflection = 5 * 3 * 4**4 / (384 * 1e3)
    assert data["g"] == pytest.approx(0.02 - deflection)
    assert data["inputs"] == {"q": 3, "E": 1e3}
    assert data["displacements"]["node 1"]["uy"] == pytest.approx(-deflection)
    assert [row["reaction_y"] for row in data["reactions"].values()] == pytest.approx([6, 6])
    first = data["member_forces"]["beam 0"]
    assert (first["shear_start"], first["moment_end"]) == pytest.approx((6, 6))


def test_solve_gives_the_peak_moment_and_its_place(ferel, tmp_path):
    path = write(
        tmp_path / "m.py",
        SPAN.replace('m.fix(c, "uy")', 'm.fix(c, "uy")\nm.load(c, mz=4)'),
    )
    # The left reaction is 6 + 4 / 4, so the shear vanishes 7 / 3 from the left.
    second = ferel("solve", path, "--json").data["member_forces"]["beam 1"]
    assert (second["peak_moment"], second["peak_at"]) == pytest.approx((49 / 6, 1 / 6))
    assert ["beam", "1", "8.16667", "0.166667"] in map(
        str.split, ferel("solve", path).out.split("\n")
    )


def test_solve_says_when_its_tables_leave_out_the_dynamics(ferel, tmp_path):
    source = SPAN + (
        "m.mass(c, 1.0)\nmodal = fe.Modal(m, modes=1)\n"
        "problem = problem.replace(limit_state=FELimitState(modal, modal.frequency(1)))\n"
    )
    assert "static loads alone" in ferel("solve", write(tmp_path / "d.py", source)).out
    assert "static loads alone" not in ferel("solve", write(tmp_path / "m.py", SPAN)).out


def test_solve_gives_spring_forces(ferel, tmp_path):
    path = write(tmp_path / "m.py", SPAN.replace('m.fix(c, "uy")', "m.spring(c, ky=1e4)"))
    (spring,) = ferel("solve", path, "--json").data["spring_forces"].values()
    assert spring["force_y"] == pytest.approx(-6)


def test_solve_gives_the_responses_of_joints(ferel):
    data = ferel("solve", "dam_flood", "--json").data
    (joint,) = data["joints"].values()
    assert 0 < joint["open_length"] < 23
    assert joint["normal_force"] == pytest.approx(
        sum(each["reaction_y"] for each in data["reactions"].values())
    )


def test_solve_keeps_members_that_share_a_name(ferel, tmp_path):
    path = write(tmp_path / "m.py", SPAN.replace("I=1)", "I=1, name='deck')"))
    forces = ferel("solve", path, "--json").data["member_forces"]
    assert list(forces) == ["beam 'deck' (0)", "beam 'deck' (1)"]


def test_solve_prints_names_as_text(ferel, tmp_path):
    out = ferel("solve", write(tmp_path / "m.py", SPAN)).out
    assert all(text in out for text in ("[bold]left", "0.01 (safe)", "Reactions", "Member forces"))


def test_solve_shortens_long_tables_but_keeps_the_extremes(ferel):
    out = ferel("solve", "frame5_lognormal").out
    forces = ferel("solve", "frame5_lognormal", "--json").data["member_forces"]
    assert len(forces) == 35
    assert "30 largest of 35" in out
    assert f"{min(row['axial_force'] for row in forces.values()):.6g}" in out


def test_solve_refuses_a_limit_state_that_is_undefined_at_the_mean(ferel, tmp_path):
    path = write(tmp_path / "m.py", MARGIN.replace("R - S", "(S - R) ** 0.5"))
    ferel("solve", path).assert_refused("undefined at the mean")


def test_ctrl_c(ferel, tmp_path):
    path = write(tmp_path / "m.py", MARGIN.replace("return R - S", "raise KeyboardInterrupt"))
    assert ferel("run", path, "--json") == (130, "", "ferel: interrupted\n")


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "shown"), [(True, 0, True), (True, 1e9, False), (False, 0, False)]
)
def test_a_bar_needs_a_terminal_and_long_work(ferel, monkeypatch, terminal, quiet_seconds, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(feedback, "QUIET_SECONDS", quiet_seconds)
    run = ferel("run", "parabola", "--method", "monte-carlo", "--json")
    assert run.data["status"] == "sampled"
    assert ("calls" in run.err) if shown else (run.err == "")


def test_compiling_is_announced_once(capsys):
    kernel = pipeline.entry(lambda x: x, None)
    for expected in (1, 0):
        with feedback.compile_notice():
            kernel(1), kernel(1.0)
        assert capsys.readouterr().err.count("compiling") == expected
