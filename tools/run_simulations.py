"""Run the book's simulations at full size: python tools/run_simulations.py [NAME ...]"""

import sys
from pathlib import Path

CHAPTERS = Path(__file__).resolve().parents[1] / "notebooks"

if __name__ == "__main__":
    sys.path.insert(0, str(CHAPTERS))  # workers are given this path too
    from joblib import cpu_count

    from chapter_designs import DESIGNS
    from chapter_results import store

    for name in sys.argv[1:] or DESIGNS:
        store(name, cpu_count())
        print(name, flush=True)
