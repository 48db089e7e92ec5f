"""Each module measures one thing, as a ratio within one run. `python -m benchmarks` runs those on speed."""

import os

from wpgnn_pipeline.guards import ONE_THREAD

os.environ.update(ONE_THREAD)  # before NumPy is imported
