"""Spreads replicates over this machine's cores or a cluster, with only a few in flight at once."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

_IN_FLIGHT_PER_WORKER = 2


class Task(NamedTuple):
    scenario: int
    replicate: int
    plan: Any
    seed: int
    run: Callable[[Any, int], bytes]  # from the plan and the seed to the content of its file


Outcome = tuple[Task, bytes | None]  # None if the task loses every worker that takes it


def on_cores(tasks: Iterator[Task], count: int, workers: int | None) -> Generator[Outcome, None, None]:
    import joblib

    workers = workers or joblib.cpu_count()
    if workers == 1:
        yield from ((task, task.run(task.plan, task.seed)) for task in tasks)
        return
    workers = max(2, min(workers, count))  # with one, joblib would use this process, which a crash must not end
    while (suspects := (yield from _until_loss(tasks, workers))) is not None:
        # A loss takes the whole pool down. It is usually chance, so try them together before trying each alone.
        again = iter(suspects)
        for task in [*((yield from _until_loss(again, workers)) or []), *again]:
            if (yield from _until_loss(iter([task]), workers)):
                yield task, None


def _until_loss(tasks: Iterator[Task], workers: int) -> Generator[Outcome, None, list[Task] | None]:
    """If a worker is lost, stops and returns the tasks that were in flight."""
    import joblib

    in_flight: dict[int, Task] = {}

    def calls() -> Iterator[Any]:
        for number, task in enumerate(tasks):
            in_flight[number] = task
            yield joblib.delayed(_numbered)(number, task)

    parallel = joblib.Parallel(
        workers,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch=_IN_FLIGHT_PER_WORKER * workers,
        max_nbytes=None,
    )
    try:
        for number, content in parallel(calls()):
            yield in_flight.pop(number), content
    except BrokenProcessPool as error:
        if type(error).__name__ != "TerminatedWorkerError":  # such as a model that a worker cannot import
            raise
        return list(in_flight.values())
    return None


def _numbered(number: int, task: Task) -> tuple[int, bytes]:
    return number, task.run(task.plan, task.seed)


def on_cluster(tasks: Iterator[Task], client: Any) -> Generator[Outcome, None, None]:
    """The scheduler itself gives a lost worker's tasks to another, a few times."""
    distributed: Any = import_module("distributed")  # an extra, which type checks must not need
    in_flight: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        threads = max(1, sum(client.nthreads().values()))  # asked each time, since a cluster may grow
        for task in islice(tasks, max(0, _IN_FLIGHT_PER_WORKER * threads - len(in_flight))):
            future = client.submit(task.run, task.plan, task.seed, pure=False)
            in_flight[future] = task
            finished.add(future)

    try:
        top_up()
        for future in finished:
            try:
                content = future.result()
            except distributed.KilledWorker:
                content = None
            yield in_flight.pop(future), content
            future.release()
            top_up()
    finally:
        for future in in_flight:
            future.release()
