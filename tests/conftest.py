import gc
import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import samples  # noqa: F401  Loads the BLAS libraries, so that they can be limited.
from wavesim.cli.main import main
from wavesim.report import drawing, html

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=4000)
settings.load_profile("seeded")
threadpool_limits(1)  # The tests already run one to a core.


def pytest_collection_finish():
    gc.freeze()  # Each radio collects garbage as it closes, and need not walk the libraries.


@pytest.fixture(scope="session", autouse=True)
def _shared_designs(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    os.environ["WAVESIM_TEST_DESIGNS"] = str(
        base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    )


@pytest.fixture(scope="session", autouse=True)
def _no_phone_plots():
    """They double the time of every report, so only the tests of `report` draw them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "png", lambda plot, narrow: b"" if narrow else drawing.png(plot))
        yield


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def refused(self, *words, code=2):
        """Assert a short error message that holds all `words`."""
        assert (self.code, self.out) == (code, ""), self.err
        assert len(self.err) < 900
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return call
