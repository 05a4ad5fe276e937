import errno
import os
import shutil
from pathlib import Path

import pytest
from made_up_results import make_results

from commflex.agents.errors import InputError
from commflex.community.results import folder as folder_module
from commflex.community.results.folder import ResultFolder


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return {
        name: make_results(tmp_path_factory.mktemp(name), scales={name: 1}, days=1) for name in ("earlier", "later")
    }


@pytest.fixture
def out(tmp_path, samples):
    return shutil.copytree(samples["earlier"], tmp_path / "out")


@pytest.fixture(params=["in one step", "in two renames"])
def any_swap(request, monkeypatch):
    if request.param == "in two renames":
        monkeypatch.setattr(folder_module, "_exchange", lambda *_: False)


def write(out, sample):
    with ResultFolder(out) as folder:
        shutil.copytree(sample, folder.staging, dirs_exist_ok=True)
    return folder.path


def contents(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_results_go_to_a_new_an_empty_a_linked_or_a_temporary_folder(tmp_path, samples):
    (tmp_path / "empty").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "empty")
    for out in (tmp_path / "x" / "y" / "out", tmp_path / "empty", tmp_path / "link", None):
        assert contents(write(out, samples["later"])) == contents(samples["later"])
    assert (tmp_path / "link").is_symlink()
    assert not list(tmp_path.rglob(".*"))


def test_new_results_replace_all_of_the_earlier_ones(out, samples, any_swap):
    write(out, samples["later"])
    assert contents(out) == contents(samples["later"])
    assert not (out / "earlier").exists()
    assert list(out.parent.iterdir()) == [out]


def test_a_users_own_files_are_kept_even_where_a_name_is_needed(out, samples, any_swap):
    own = {"notes.txt": b"1", "earlier/plot.png": b"2", "work/deep/x.csv": b"3", "later/bills.parquet": b"4"}
    for name, content in own.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(content)
    (out / "link").symlink_to("nowhere")
    write(out, samples["later"])
    own["later/bills.kept.parquet"] = own.pop("later/bills.parquet")
    assert contents(out) == contents(samples["later"]) | own
    assert (out / "link").readlink() == Path("nowhere")


@pytest.mark.parametrize("content", [b"mine", b'{"format": 1}', b'{"format": 2}', b"[]"])
@pytest.mark.parametrize("name", ["thesis.tex", "summary.json"])
def test_a_folder_that_is_not_ours_is_refused_before_the_run(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="left untouched"):
        ResultFolder(tmp_path).__enter__()
    assert contents(tmp_path) == {name: content}


def test_a_file_a_path_under_one_and_the_working_directory_are_refused(out, monkeypatch):
    monkeypatch.chdir(out)
    (out / ".new.partial").mkdir()
    (out / ".new.partial" / "mine").touch()
    causes = {"grid.json": "is a file", "grid.json/x": "cannot be written", ".": "inside it", "new": "needs this name"}
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            ResultFolder(path).__enter__()


def test_two_runs_cannot_write_to_one_folder(out, samples):
    with ResultFolder(out) as first:
        shutil.copytree(samples["later"], first.staging, dirs_exist_ok=True)
        with pytest.raises(InputError, match="another run"):
            ResultFolder(out).__enter__()
    assert contents(out) == contents(samples["later"])


def test_a_full_disk_leaves_the_earlier_results_and_no_litter(out, samples, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"No space left.*as it was"):
        write(out, samples["later"])
    assert contents(out) == contents(samples["earlier"])
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("resume", [True, False])
def test_an_interrupted_run_is_there_only_for_one_that_resumes(out, samples, resume):
    with pytest.raises(KeyboardInterrupt), ResultFolder(out) as folder:
        (folder.staging / "rows").touch()
        (folder.checkpoints / "day").touch()
        raise KeyboardInterrupt
    assert contents(out) == contents(samples["earlier"])
    with ResultFolder(out, resume=resume) as folder:
        assert (folder.staging / "rows").exists() == (folder.checkpoints / "day").exists() == resume
    assert list(out.parent.iterdir()) == [out]


def test_results_come_back_after_a_kill_between_the_two_renames(out, samples):
    work = out.parent / ".out.partial"
    work.mkdir()
    (work / "commflex.lock").touch()
    out.rename(work / "earlier")
    with pytest.raises(KeyboardInterrupt), ResultFolder(out):
        raise KeyboardInterrupt
    assert contents(out) == contents(samples["earlier"])
