import os
import pickle
import signal
import socket
from functools import partial

import pandas as pd
import pytest
from scale_cases import assert_same_figures, assert_same_results, die, small, wait_until

from commflex.community import DeviceSettings, Fleet, InputError, cluster, run, running, sweep
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.strategies.aggregated import Aggregated
from commflex.community.workers import Processes, WorkerLostError, attempt, job_count

REGION = {"house_count": 10, "grid.spacing_m": 900, "grid.feeders": 1}


class Posted:
    """Workers in this process, which get copies of their tasks and finish them in reverse."""

    def __init__(self):
        self.messages = []

    def run(self, tasks):
        messages = [pickle.dumps(task) for task in tasks]
        self.messages += messages
        return [(number, attempt(pickle.loads(message))) for number, message in enumerate(messages)][::-1]


@pytest.mark.parametrize("strategy", ["aggregated", "individual", "profile-steering"])
def test_areas_planned_elsewhere_give_the_same_run_and_take_no_private_data_along(strategy):
    inputs, workers = read_inputs(small(days=1, **REGION, **{"planning.portfolio_limit_kw": 30})), Posted()
    here, away = simulate(inputs, strategy), simulate(inputs, strategy, workers=workers)
    assert (here[0] | {"runtime_s": 0}, here[1]) == (away[0] | {"runtime_s": 0}, away[1])
    assert len(workers.messages) >= 2
    for private in (b"pandapower", b"agents.plant", b"HouseSettings", b"agents.residents", b"agents.conditions"):
        assert not any(private in message for message in workers.messages), private


def test_letting_plans_go_to_save_memory_changes_no_table(monkeypatch):
    plain = run(small(days=2))
    monkeypatch.setattr(running, "FRUGAL_HOUSES", 1)
    assert_same_results(plain, run(small(days=2)))


def test_a_users_device_keeps_its_day_when_memory_is_saved(monkeypatch):
    class Idle(Fleet[DeviceSettings]):
        kind, settings_type = "idle", DeviceSettings

        def begin(self, day):
            if day.period.start != first:
                yesterdays.append(self.day.period.start)
            super().begin(day)

        def install(self, rows): ...

        def observe(self, step, rows): ...

        def advance(self, step, rows): ...

    scenario = small(days=2, **{"houses.*.custom.idle": {}})
    first, yesterdays = read_inputs(small(days=2)).period.start, []
    monkeypatch.setattr(running, "FRUGAL_HOUSES", 1)
    run(scenario, "uncontrolled", devices=[Idle])
    assert yesterdays == [first]


def test_a_strategy_with_state_of_its_own_plans_at_home():
    class Counting(Aggregated):
        pass

    workers = Posted()
    simulate(read_inputs(small(days=1)), Counting, workers=workers)
    assert not workers.messages


def test_a_process_that_dies_or_fails_costs_only_its_own_task():
    tasks = [partial(pow, 2, 3), partial(os._exit, 3), partial(int, "x"), lambda: 5, os.getpid]
    with Processes(2) as processes:
        outcomes = dict(processes.run(tasks))
    assert (outcomes[0], outcomes[3]) == (8, 5)
    assert isinstance(outcomes[1], WorkerLostError) and "code 3" in str(outcomes[1])
    assert isinstance(outcomes[2], ValueError)
    with pytest.raises(ProcessLookupError):
        os.kill(outcomes[4], 0)


def test_without_dask_plain_processes_serve_and_a_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda _: None)
    with cluster.open_workers(2) as workers:
        assert dict(workers.run([os.getppid])) == {0: os.getpid()}
    with pytest.raises(InputError, match=r"commflex\[cluster\]"), cluster.open_workers(2, "tcp://127.0.0.1:1"):
        pass


def test_a_scheduler_that_does_not_answer_is_refused():
    pytest.importorskip("distributed")
    import dask.config

    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run(small(), scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_small_work_stays_in_one_process_unless_more_are_asked_for():
    assert (job_count(None, 0), job_count(3, 0)) == (1, 3)
    with pytest.raises(InputError, match="1 or more"):
        job_count(0, 5)


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_only_and_outlives_a_deadly_task():
    pytest.importorskip("distributed")
    import dask.config
    import psutil

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), cluster.open_workers(2) as workers:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        hosts = [link.laddr.ip for each in processes for link in each.net_connections() if link.status == "LISTEN"]
        assert len(hosts) >= 3 and set(hosts) == {"127.0.0.1"}
        assert isinstance(dict(workers.run([die]))[0], WorkerLostError)
        assert dict(workers.run([partial(pow, 2, 3)])) == {0: 8}


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_in_mid_run_gives_the_serial_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    prices, killed = tmp_path / "prices.csv", []
    times = pd.date_range("2021-02-07", periods=144, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price (EUR/MWh)": 40.0 + times.hour}).to_csv(prices, index=False)
    scenario = small(**REGION, **{"prices.file": prices})
    with cluster.local_cluster(2) as local, distributed.Client(local, set_as_default=False) as client:
        address = local.scheduler_address

        def kill_a_worker(busy):
            client.wait_for_workers(2)
            pids = client.run(os.getpid)
            if busy:
                wait_until(lambda: any(client.processing().values()))
            tasks = client.processing()
            killed.append(pids[max(pids, key=lambda worker: len(tasks[worker]))])
            os.kill(killed[-1], signal.SIGKILL)

        swept = sweep(
            scenario,
            strategies=["aggregated"],
            seeds=range(5),
            scheduler=address,
            progress=lambda done, _: done == 1 and kill_a_worker(busy=True),
        )
        region = run(scenario, scheduler=address, progress=lambda _, days: days == 1 and kill_a_worker(busy=False))
    assert len(set(killed)) == 2 and swept.failures.empty
    assert_same_figures(sweep(scenario, strategies=["aggregated"], seeds=range(5)).runs, swept.runs)
    assert_same_results(run(scenario), region)
