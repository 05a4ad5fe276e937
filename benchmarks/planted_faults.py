"""Do the tests notice a wrong line? Plants ten faults, one at a time, in a copy of the tracked files.

python benchmarks/planted_faults.py

It prints the test that caught each fault, and exits with 1 if any survives.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PACKAGES = ("agents", "community", "flexoffers", "grid")
TESTS_FAILED = 1
"""pytest's exit code if a test ran and failed. A fault that only breaks an import is not counted as caught."""


class Fault(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    tests: str


FAULTS = (
    Fault(
        "physics, sign: sun and people cool the building",
        "agents/devices/building.py",
        "(heat_kw + gain_kw) / loss_kw_per_k",
        "(heat_kw - gain_kw) / loss_kw_per_k",
        "tests/agents/devices/test_building.py",
    ),
    Fault(
        "physics, unit: a battery stores kW as kWh",
        "agents/devices/battery.py",
        "change_kwh = stored_change_kwh(power_kw, inward, outward, step_h)",
        "change_kwh = stored_change_kwh(power_kw, inward, outward, 1.0)",
        "tests/agents/devices/test_battery.py",
    ),
    Fault(
        "billing, sign: exports are charged",
        "community/money/bills.py",
        'parts["feed_in"] -=',
        'parts["feed_in"] +=',
        "tests/community/money/test_bills.py",
    ),
    Fault(
        "billing, unit: a bandwidth in kW is taken as kWh",
        "community/money/bills.py",
        "tariff.bandwidth_kw * METER_H",
        "tariff.bandwidth_kw",
        "tests/community/money/test_bills.py",
    ),
    Fault(
        "time, an hour's shift: the wall clock is an hour ahead",
        "agents/period.py",
        "return wall_ns % 86_400_000_000_000",
        "return (wall_ns + 3_600_000_000_000) % 86_400_000_000_000",
        "tests/community/money/test_tariff.py",
    ),
    Fault(
        "time, an hour's shift: the repeated autumn hour is read as summer time twice",
        "community/inputs/clocks.py",
        "summer[second] = winter[second]",
        "summer[second] = winter[second] - 3600",
        "tests/community/inputs/test_prices.py",
    ),
    Fault(
        "planning, sign: the spread between import and export price is earned",
        "flexoffers/problem.py",
        "(self.import_price - self.export_price)",
        "(self.export_price - self.import_price)",
        "tests/flexoffers/test_answers.py",
    ),
    Fault(
        "planning, dropped limit: plans ignore the operator's power limit",
        "agents/operation/grid_check.py",
        "limits.append(self._request)",
        "pass",
        "tests/agents/operation/test_grid_check.py",
    ),
    Fault(
        "load flow, sign: inductive loads are capacitive",
        "grid/balanced.py",
        ", q_kvar[step, bus, 0] / base_kva",
        ", -q_kvar[step, bus, 0] / base_kva",
        "tests/grid/test_load_flow.py",
    ),
    Fault(
        "load flow, dropped limit: no loading is too high",
        "agents/operation/network.py",
        "holds = holds and value <= 100",
        "pass",
        "tests/agents/operation/test_network.py",
    ),
)


def copy_tree(folder: Path) -> None:
    """Copy the tracked files, with the source as a package `commflex` that hides the installed one."""
    for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
        target = (folder / "commflex" if name.split("/")[0] in PACKAGES else folder) / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, target)
    (folder / "commflex/__init__.py").touch()
    imported = python(folder, "-c", "import commflex.grid; print(commflex.grid.__file__)").stdout.strip()
    if not Path(imported).is_relative_to(folder):
        sys.exit(f"The tests would import {imported}, and not the copy in {folder}.")


def python(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    # Neither Python's cache nor numba's may keep a line of an earlier fault.
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_DISABLE_JIT": "1"}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


def first_failure(folder: Path, *tests: str) -> str | None:
    """Return the first of some tests that fails."""
    done = python(folder, "-m", "pytest", "-qx", "--tb=no", "-rf", *tests)
    if done.returncode == 0:
        return None
    failed = re.search(r"^FAILED (.+?)(?: - .*)?$", done.stdout, re.MULTILINE)
    if done.returncode != TESTS_FAILED or not failed:
        sys.exit(f"The tests could not run:\n{done.stdout}{done.stderr}")
    return failed[1]


def catch(folder: Path, fault: Fault) -> str | None:
    """Return the test that fails while a fault is planted."""
    path = folder / "commflex" / fault.file
    source = path.read_text(encoding="utf-8")
    if source.count(fault.right) != 1:
        sys.exit(f"{fault.file} does not hold {fault.right!r} exactly once; bring FAULTS up to date.")
    path.write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")
    test = first_failure(folder, fault.tests)
    path.write_text(source, encoding="utf-8")
    return test


def main() -> None:
    catchers = []
    with tempfile.TemporaryDirectory(prefix="commflex-faults-") as temporary:
        folder = Path(temporary).resolve()
        copy_tree(folder)
        for fault in FAULTS:
            test = catch(folder, fault)
            print(f"{fault.name}\n    {test or 'SURVIVED ' + fault.tests}", flush=True)
            catchers += [test] if test else []
        if catchers and (broken := first_failure(folder, *catchers)):
            sys.exit(f"{broken} also fails without a fault, so it proves nothing.")
    print(f"{len(catchers)} of {len(FAULTS)} faults were caught, by tests that pass without them.")
    sys.exit(len(catchers) < len(FAULTS))


if __name__ == "__main__":
    main()
