import pytest

from kode_pipeline import KernelODE, systems


@pytest.fixture(scope="session")
def enzyme():
    return systems.example("enzyme", seed=3, experiments=6)


@pytest.fixture(scope="session")
def enzyme_fit(enzyme):
    return KernelODE().fit(enzyme.data)
