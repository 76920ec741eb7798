"""The command of one job: `python -m kode_pipeline.runner.job FOLDER NAME THREADS`."""

import atexit
import gc
import sys

from kode_pipeline.runner import warm

if __name__ == "__main__":
    # Collecting the libraries' objects on the way out would be a quarter of a small job's time.
    atexit.register(gc.freeze)
    status = warm.hand_over(sys.argv[1:])
    if status is None:
        from kode_pipeline.runner.work import main

        status = main(*sys.argv[1:])
    sys.exit(status)
