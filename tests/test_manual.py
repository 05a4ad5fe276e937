"""What the manual shows must run, and what it generates must be current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=1500
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_scenario_reference_is_what_the_code_generates(tmp_path):
    generated = run([sys.executable, ROOT / "docs/make_reference.py"], tmp_path)
    assert generated == (ROOT / "docs/scenario-reference.md").read_text(), "run `make reference`"


def test_every_link_between_pages_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example_runs_and_prints_its_answer(example, tmp_path):
    assert re.search(r"\d", run([sys.executable, example], tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_every_code_block_runs(page, tmp_path):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert len(blocks) >= 2
    for language, code in blocks:
        if language == "python":
            run([sys.executable, "-c", code], tmp_path)
            continue
        for line in code.replace("\\\n", "").splitlines():
            # CI calls make and pip itself; here, `make demo` stands for the command behind it.
            if line.startswith("make demo"):
                line = re.search(r"demo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())[1]
            if not line.startswith(("make ", "pip ")):
                run(["bash", "-ec", line], tmp_path)
