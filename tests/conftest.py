import compileall
import gc
import os
from pathlib import Path

import helpers
import matplotlib
import mne
import pytest

import mne_artifacts

matplotlib.use("agg")


def pytest_configure():
    """Give the workers one BLAS thread each, or they fight over the cores."""
    compileall.compile_dir(Path(mne_artifacts.__file__).parent, quiet=1)  # for all new processes
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Count every test on real recordings as slow."""
    for item in items:
        if "data_folder" in item.fixturenames:
            item.add_marker("slow")


def pytest_collection_finish():
    """Spare the garbage collector the search through all modules and tests, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True)
def _work_for_the_cleaner(request):
    """Let "every artifact" include the one that the class under test is for."""
    params = getattr(getattr(request.node, "callspec", None), "params", {})
    target = helpers.TARGET.get(params.get("cls"))
    helpers.ALSO[:] = [target] if target in helpers.LASTING else []


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("MNE_ARTIFACTS_DATA"):
        pytest.skip("needs real recordings: set MNE_ARTIFACTS_DATA to their folder")
    return Path(os.environ["MNE_ARTIFACTS_DATA"])


@pytest.fixture
def log():
    """The library's log lines."""
    import logging

    from mne_artifacts._log import logger

    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    logger.addHandler(handler)
    with mne.use_log_level("info"):
        yield lines
    logger.removeHandler(handler)
