"""The Python behind the Snakemake workflow.

    survey    reads and checks the data, and draws up a `plan` with the help of `fingerprints`
    layout    names the jobs and their files
    folder    guards the place where they are written, and `earlier` the last good results
    launch    starts Snakemake with its `options`; the Snakefile gets its values from `rules`
    job       is a rule's command; if there is a `warm` process, a fork of that takes over
    work      runs one of the `steps`, logs its `pace` and leaves one of the `receipts`

Only `survey` and `steps` import the numerical libraries, and only when there is work to do.
"""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the workflow inside the package; a checkout has it beside the package.
WORKFLOW = (
    _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent / "workflow"
)
SNAKEFILE = str(WORKFLOW / "Snakefile")
SLURM_PROFILE = str(WORKFLOW / "profiles" / "slurm")

__all__ = ["SLURM_PROFILE", "SNAKEFILE"]
