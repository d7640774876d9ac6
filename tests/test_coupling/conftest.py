import json
from typing import NamedTuple

import pytest

from coupling.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def data(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    def assert_refused(self, *phrases):
        assert (self.status, self.out) == (2, "")
        assert "Traceback" not in self.err
        for phrase in phrases:
            assert phrase in self.err


@pytest.fixture
def ferel(capfd, tmp_path, monkeypatch):
    """Run the command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return run
