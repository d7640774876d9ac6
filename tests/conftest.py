"""Settings for every test. The environment is set first: NumPy and numba read it on import."""

import gc
import os
import signal
import sys
from dataclasses import replace

os.environ["NUMBA_BOUNDSCHECK"] = "1"
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
# The many workers and commands that tests start would each compile all the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Imports and compilers leave millions of lasting objects, which each full collection would visit.
gc.set_threshold(100_000, 20, 100)

import numpy as np  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

# A shell starts background jobs with Ctrl-C ignored, and the tests of it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        metavar="N",
        help="give the reliability methods other random streams, to find tests that pass by luck",
    )


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        for name in ("default_rng", "SeedSequence"):
            setattr(np.random, name, shifted(getattr(np.random, name), shift))
        shift_blocks(shift)


def pytest_collection_modifyitems(items):
    """Each of two workers gets half. One needs no kernels until the other has compiled them."""
    plain = [each for each in items if each.path.parent.name == "test_reliability"]
    rest = [each for each in items if each.path.parent.name != "test_reliability"]
    items[:] = rest[: len(items) // 2] + plain + rest[len(items) // 2 :]


def pytest_collection_finish():
    gc.freeze()


def shift_blocks(shift):
    """Blocks may be drawn in another process, so their shift travels in the task."""
    from reliability.numerics.estimator import _Estimator

    start = _Estimator.__init__

    def start_shifted(self, evaluator, task, *rest):
        start(self, evaluator, replace(task, stream=task.stream + 1000 * shift), *rest)

    _Estimator.__init__ = start_shifted


def shifted(make, shift):
    """Wrap a maker of random streams, so that `shift` joins each seed that a method gives it."""

    def make_shifted(seed=None, **options):
        caller = sys._getframe(1).f_globals.get("__name__", "")
        is_method = caller.startswith("reliability.") and caller != "reliability.numerics.estimator"
        if is_method and isinstance(seed, int | np.integer | list):
            seed = [shift, *(seed if isinstance(seed, list) else [seed])]
        return make(seed, **options)

    return make_shifted
