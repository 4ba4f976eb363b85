import gc
import os
import shlex
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from deconvcli.cli.main import run
from deconvcli.operators import engine

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Time would go on searching the libraries for garbage, and on BLAS's idle threads."""
    threadpool_limits(1)
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="module", autouse=True)
def own_cores(request):
    """Keep the workers' threads out of each other's way, unless threads or jobs are under test."""
    worker = getattr(request.config, "workerinput", None)
    is_parallel = request.path.parent.name in ("operators", "jobs")
    if not worker or is_parallel or not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = sorted(os.sched_getaffinity(0))
    number = int(worker["workerid"].removeprefix("gw"))
    os.sched_setaffinity(0, cores[number % len(cores) :: worker["workercount"]])
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("DECONVCLI_CORPUS")
    if not folder:
        pytest.skip("DECONVCLI_CORPUS is unset")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run a command line in an empty folder, check its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        returned = run([*shlex.split(line), *map(str, more)])
        out, err = capfd.readouterr()
        assert returned == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture(scope="session")
def using_engine():
    @contextmanager
    def using(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("DECONVCLI_ENGINE", name)
            engine.name.cache_clear()
            try:
                yield
            finally:
                engine.name.cache_clear()

    return using


@pytest.fixture(params=engine.available())
def each_engine(request, using_engine):
    """NumPy, and each instruction set that this machine has."""
    with using_engine(request.param):
        yield request.param


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are made, but rendering is slow, and is left to the recipes and to tests/plots."""
    monkeypatch.setattr("deconvcli.plots.canvas.encoded", lambda figure, kind: b"figure")
