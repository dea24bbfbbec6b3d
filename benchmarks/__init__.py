"""Speed and memory, as ratios measured in one run. See docs/benchmarks.md."""

import os

os.environ.setdefault("EDP_KERNELS", "compiled")
