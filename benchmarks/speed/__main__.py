"""Print the speed table: `python -m benchmarks.speed [GROUP ...]`."""

import importlib
import os
import pkgutil
import sys
import tempfile

from benchmarks import speed


def main() -> None:
    groups = [
        module.name
        for module in pkgutil.iter_modules(speed.__path__)
        if module.name not in ("row", "__main__")
    ]
    with tempfile.TemporaryDirectory() as empty:
        # An empty kernel cache makes each first call include its compilation.
        os.environ.setdefault("NUMBA_CACHE_DIR", empty)
        print("| Work | Ours | Baseline | Ratio | Target | First call |\n" + "|---" * 6 + "|")
        for group in sys.argv[1:] or groups:
            for row in importlib.import_module(f"benchmarks.speed.{group}").rows():
                print(row.markdown(), flush=True)


main()
