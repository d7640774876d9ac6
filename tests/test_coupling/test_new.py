import pytest

from coupling.model_file import bundled_models


def test_the_copy_runs(ferel):
    assert "ferel run 'my pont/é.py'" in ferel("new", "truss23", "my pont/é").out
    assert ferel("solve", "my pont/é.py", "--json").data["g"] == pytest.approx(0.0321638837)


def test_data_comes_along_and_is_shared(ferel, tmp_path):
    assert ferel("new", "dam", "--json").data["files"] == ["dam.py", "ground_motion.csv"]
    assert ferel("new", "dam_stiffness", "--json").data["files"] == ["dam_stiffness.py"]
    original = bundled_models()["dam"].with_name("ground_motion.csv")
    assert (tmp_path / "ground_motion.csv").read_bytes() == original.read_bytes()


@pytest.mark.parametrize("existing", ["dam.py", "ground_motion.csv"])
def test_nothing_is_overwritten_or_half_written(ferel, tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    ferel("new", "dam").assert_refused(existing, "already exists")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(existing, "mine")]


def test_bad_names_and_places(ferel, tmp_path):
    ferel("new", "trus23").assert_refused("truss23")
    (tmp_path / "file").touch()
    ferel("new", "truss23", "file/model.py").assert_refused("Cannot write")
