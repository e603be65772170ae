"""Speed, memory and accuracy, as ratios measured in one run. `python -m benchmarks` runs all."""

import sys
from pathlib import Path

# The tests' systems and browser are used here too.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
