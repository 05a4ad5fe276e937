"""Where a run's CPU time goes, and how much of each part is spent in the bare kernels and solvers."""

import linecache
import re
import signal
import time
from collections import Counter
from pathlib import Path
from types import FrameType

from measuring import input_files

CASES = {
    "eight-houses": {"start": "2021-01-02", "days": 90},
    "village": {"days": 2, "house_count": 400},
}
PARTS = {
    "inputs and set-up": ("run_inputs.py:read_inputs", "community.py:__init__"),
    "weather and residents": ("surroundings.py:actual", "surroundings.py:outlook"),
    "offers": ("plant.py:offers",),
    "planning": ("planning.py:plan_all",),
    "devices and buildings": ("plant.py:decide", "plant.py:advance", "plant.py:begin"),
    "compensation and relief": ("compensation.py:act", "compensation.py:measure", "congestion.py:relieve"),
    "load flows": ("network.py:load", "network.py:solve", "network.py:begin"),
    "pandapower's check": ("network.py:confirm",),
    "bills and tables": ("recorder.py:add", "recorder.py:close", "day.py:event_table", "day.py:offer_table"),
    "summary and report": ("page.py:write_report", "summary.py:write_summary", "model.py:to_json"),
}
"""The innermost of these calls on the stack decides the part."""
_PART_OF = {call: part for part, calls in PARTS.items() for call in calls}
_SOLVERS = ("pp.runpp(", "highs.run(", "cholesky(", "_solve_dense(")


class _Sampler:
    """Looks at the stack after every few milliseconds of CPU time. A tracing profiler would slow only the Python."""

    def __init__(self) -> None:
        self.all_s: Counter[str] = Counter()
        self.bare_s: Counter[str] = Counter()
        self._last_s = time.process_time()

    def __call__(self, _: int, frame: FrameType | None) -> None:
        spent_s, part, bare, innermost = time.process_time() - self._last_s, "the rest", False, True
        while frame is not None:
            code = frame.f_code
            if frame.f_globals.get("__name__", "").startswith("commflex."):
                # The handler runs when a kernel has returned, on the line that called it.
                line = linecache.getline(code.co_filename, frame.f_lineno or 0)
                called = set(re.findall(r"(?<![.\w])(\w+)\(", line)) if innermost else set()
                in_kernel = any(hasattr(frame.f_globals.get(name), "py_func") for name in called)
                bare = bare or in_kernel or any(solver in line for solver in _SOLVERS)
                if (call := f"{Path(code.co_filename).name}:{code.co_name}") in _PART_OF:
                    part = _PART_OF[call]
                    break
            frame, innermost = frame.f_back, False
        self.all_s[part] += spent_s
        self.bare_s[part] += spent_s * bare
        self._last_s = time.process_time()


def time_shares(data: Path | None, scratch: Path) -> bool:
    """CPU time by part, after imports and compilation."""
    from commflex.community import load_scenario, run

    for name, settings in CASES.items():
        scenario = load_scenario(name, settings | input_files(data))
        run(load_scenario(scenario, {"days": 1, "house_count": None}), out=scratch / "shares")
        sampler = _Sampler()
        signal.signal(signal.SIGPROF, sampler)
        signal.setitimer(signal.ITIMER_PROF, 0.004, 0.004)
        run(scenario, out=scratch / "shares")
        signal.setitimer(signal.ITIMER_PROF, 0)
        total_s = sum(sampler.all_s.values())
        print(f"  {name}, {settings}: {total_s:.1f} s CPU")
        for part in (*PARTS, "the rest"):
            part_s = sampler.all_s[part]
            bare = sampler.bare_s[part] / part_s if part_s else 0
            print(f"    {part:25}{part_s / total_s:5.0%}, of which {bare:4.0%} in kernels and solvers", flush=True)
    return True
