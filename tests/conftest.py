import os

import pytest

# The tests are small and run side by side, so threads inside BLAS only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(params=["default", "Radau"])
def either_default(request, monkeypatch):
    """Calls without a method are made once more with Radau, on which the default falls back."""
    if request.param == "Radau":
        from skfem_frac import Radau

        monkeypatch.setattr("skfem_frac.driver.evolve.Default", Radau)
