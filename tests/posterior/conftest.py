import numpy as np
import pandas as pd
import pytest

from kode_pipeline import KernelODE


@pytest.fixture(scope="session")
def written_fit():
    """a → b → nothing, where b is seen only in the total, and a also has a source that fades."""
    time, rng = np.linspace(0, 6, 25), np.random.default_rng(0)
    a = 2 * np.exp(-1.2 * time) + 0.5 / 0.2 * (np.exp(-time) - np.exp(-1.2 * time))
    b = 1.2 * (2.5 * (np.exp(-0.3 * time) - np.exp(-time)) / 0.7)
    b -= 1.2 * (0.5 * (np.exp(-0.3 * time) - np.exp(-1.2 * time)) / 0.9)
    table = pd.DataFrame({"a": a, "total": a + b}) + rng.normal(0, 0.01, (len(time), 2))
    text = "a -> b; fast*a\nb -> ; slow*b\nd a/dt = feed*exp(-time)\ntotal := a + b\nb(0) = 0"
    return KernelODE(known=text).fit(table.assign(time=time))
