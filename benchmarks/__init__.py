"""Speed measurements, each run as `python -m benchmarks.NAME`. They need the `bench` extra."""

import os

# One thread for every numerical library. They read this on import, so it is set first.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
os.environ["OPENTURNS_NUM_THREADS"] = "1"
