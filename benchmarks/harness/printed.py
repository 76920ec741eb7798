"""The figures that Dai and Li print. Their other results appear only as charts."""

import pandas as pd

from benchmarks.cases import PUBLIC

# Mean AUROC on their own simulations of the DREAM3 networks, with noise of sd 0.025.
DREAM3_AUROC = pd.DataFrame(
    [
        (0.582, 0.541, 0.460),
        (0.662, 0.632, 0.562),
        (0.603, 0.541, 0.436),
        (0.599, 0.562, 0.536),
        (0.612, 0.569, 0.487),
        (0.711, 0.677, 0.640),
        (0.685, 0.659, 0.533),
        (0.619, 0.589, 0.569),
        (0.606, 0.588, 0.541),
        (0.621, 0.613, 0.609),
    ],
    index=PUBLIC["dream3-10"] + PUBLIC["dream3-100"],
    columns=["KODE", "additive", "linear"],
)
