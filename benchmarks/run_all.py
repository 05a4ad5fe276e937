"""The speed targets, each beside its baseline. Exits with 1 if one is missed. Needs Linux or macOS.

    python benchmarks/run_all.py [DATA] [--only ROW]...

DATA is a folder of real prices and weather (see docs/benchmarks.md); without it the inputs are synthetic.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import input_files
from time_shares import time_shares
from whole_runs import region, start_up, year

PLANNING = [sys.executable, str(Path(__file__).with_name("planning.py"))]


def planning(data: Path | None, scratch: Path) -> bool:
    """A day's plan against one Pyomo LP and against PyPSA."""
    return subprocess.run(PLANNING, check=False).returncode == 0


def large_plan(data: Path | None, scratch: Path) -> bool:
    """A day's plan for 100,000 houses."""
    return subprocess.run([*PLANNING, "--houses", "100000"], check=False).returncode == 0


ROWS = {row.__name__.replace("_", "-"): row for row in (start_up, year, planning, region, large_plan, time_shares)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA")
    parser.add_argument("--only", action="append", choices=ROWS, help="run this row alone; repeatable")
    options = parser.parse_args()
    for path in input_files(options.data).values():
        if not path.is_file():
            parser.error(f"{path} is missing; put it there, or leave out DATA")
    inputs = "real" if options.data else "synthetic"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; {inputs} inputs")
    missed = []
    for name in options.only or ROWS:
        print(f"\n{name}: {ROWS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(prefix="commflex-bench-") as scratch:
            if not ROWS[name](options.data, Path(scratch)):
                missed.append(name)
    print(f"\nMissed in: {', '.join(missed)}" if missed else "\nEvery target that was run is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
