"""Print the speed table: `python -m benchmarks.speed [GROUP ...]`."""

import importlib
import multiprocessing
import os
import pkgutil
import sys
import tempfile

from benchmarks import speed


def _print_rows(group: str, empty: str) -> None:
    # With an empty kernel cache, a first call includes its compilation.
    os.environ.setdefault("NUMBA_CACHE_DIR", empty)
    for row in importlib.import_module(f"benchmarks.speed.{group}").rows():
        print(row.markdown(), flush=True)


def main() -> int:
    """Each group gets a process of its own, so that its peak memory is its own."""
    modules = [module.name for module in pkgutil.iter_modules(speed.__path__)]
    groups = sys.argv[1:] or [name for name in modules if name not in ("row", "__main__")]
    failed = False
    print(
        "| Work | Ours | Baseline | Ratio | Target | First call |\n" + "|---" * 6 + "|", flush=True
    )
    for group in groups:
        with tempfile.TemporaryDirectory() as empty:
            process = multiprocessing.get_context("fork").Process(
                target=_print_rows, args=(group, empty)
            )
            process.start()
            process.join()
        failed |= process.exitcode != 0
    return failed


sys.exit(main())
