"""Long studies and speed measurements; run each with `python -m benchmarks.NAME`."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# The plain NumPy twins that the tests check against are the baselines here.
sys.path.insert(0, str(ROOT / "tests"))
