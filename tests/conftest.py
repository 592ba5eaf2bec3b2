"""Shared by the tests and by the notebooks' kernels, which inherit the environment."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests themselves run side by side.
os.environ["TQDM_DISABLE"] = "1"

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
