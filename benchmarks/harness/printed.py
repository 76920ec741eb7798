"""The figures that Dai and Li print. Their other results appear only as charts."""

import pandas as pd

from benchmarks.cases import PUBLIC

# Mean AUROC on their own simulations of the DREAM3 networks, with noise of sd 0.025.
DREAM3_AUROC = pd.DataFrame(
    [
        (0.582, 0.541, 0.460, 0.558, 0.437),
        (0.662, 0.632, 0.562, 0.646, 0.541),
        (0.603, 0.541, 0.436, 0.539, 0.413),
        (0.599, 0.562, 0.536, 0.559, 0.497),
        (0.612, 0.569, 0.487, 0.563, 0.451),
        (0.711, 0.677, 0.640, 0.698, 0.614),
        (0.685, 0.659, 0.533, 0.678, 0.501),
        (0.619, 0.589, 0.569, 0.599, 0.527),
        (0.606, 0.588, 0.541, 0.577, 0.518),
        (0.621, 0.613, 0.609, 0.609, 0.577),
    ],
    index=PUBLIC["dream3-10"] + PUBLIC["dream3-100"],
    columns=["KODE", "additive", "linear", "AIM", "LSA"],
)

# The most that their enzyme results differ, in per cent: between kernels, and for most starts.
SENSITIVITY = pd.DataFrame(
    [("kernel", 4.6, 0.8, 1.3), ("start", 1.9, 0.2, 0.8)],
    columns=["varied", "prediction_error", "false_discovery_proportion", "power"],
).set_index("varied")
