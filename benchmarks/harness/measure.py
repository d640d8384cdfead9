"""Runs one case: starts the tools, checks them, and times them in turn."""

import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness.agreement import check_fits, check_gradients, check_marginals, check_reported
from harness.case import Case
from harness.inputs import write_inputs
from harness.process import Worker
from harness.tools import Peer, start_popdyn

STAGES = ("gradient", "fit", "first_answer", "laplace_fit")

_BATCH_SECONDS = 0.05
_LAPLACE_ROUNDS = 5


def measure(case: Case, peers: Sequence[Peer], rounds: int, stages: Collection[str]) -> pd.DataFrame:
    """One row for each stage and tool."""
    model, found = case.model(), []
    peers = [peer for peer in peers if peer.integrates or not case.first_states]
    warm = [peer for peer in peers if peer.set_up is None]
    if "gradient" in stages or "fit" in stages:
        found.append(_warm_stages(case, model, warm, rounds, stages))
    if "first_answer" in stages:
        found.append(_first_answers(case, model, peers))
    if "laplace_fit" in stages and case.random_model is not None:
        found.append(_laplace_fits(case, [peer for peer in warm if peer.integrates], min(rounds, _LAPLACE_ROUNDS)))
    rows = pd.concat(found or [pd.DataFrame()], ignore_index=True)
    rows.insert(0, "case", case.name)
    return rows.assign(parameters=len(model.objective().names), data=case.data)


@contextmanager
def _inputs(case: Case, model: Any) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(case, model, Path(folder))
        yield Path(folder)


@contextmanager
def _workers(case: Case, model: Any, peers: Sequence[Peer]) -> Iterator[list[Worker]]:
    with _inputs(case, model) as inputs, ExitStack() as stack:
        workers = [stack.enter_context(closing(start_popdyn(inputs)))]
        for peer in peers:
            workers[-1].ask("version")  # one at a time, since they share a core
            workers.append(stack.enter_context(closing(peer.start(case, inputs, True))))
        yield workers


def _about(worker: Worker) -> dict[str, Any]:
    return {"peak_megabytes": worker.peak_megabytes(), "version": worker.ask("version")}


def _described(rows: pd.DataFrame, about: dict[str, dict[str, Any]], minima: dict[str, float]) -> pd.DataFrame:
    is_fit = ~rows["stage"].isin(["value", "gradient"])
    return rows.join(pd.DataFrame(about).T.infer_objects(), "tool").assign(
        minimum=rows["tool"].map(minima).where(is_fit)
    )


def _warm_stages(case: Case, model: Any, peers: Sequence[Peer], rounds: int, stages: Collection[str]) -> pd.DataFrame:
    objective, found, minima = model.objective(), [], {}
    with _workers(case, model, peers) as workers:
        for peer in workers[1:]:
            check_gradients(case, objective, workers[0], peer)
        if "gradient" in stages:
            # In the same rounds, so that the ratio of the two is as steady as those to the peers.
            found.append(_time_stages([("value", workers[0]), *(("gradient", worker) for worker in workers)], rounds))
        if "fit" in stages and case.slow_fit:
            replies, seconds = {}, []
            for worker in workers:
                worker.ask("prepare")
                began = time.perf_counter()
                replies[worker.tool] = worker.numbers("solve")
                seconds.append(time.perf_counter() - began)
                print(f"{case.name}: {worker.tool} has fitted it, in {seconds[-1]:.1f} s", flush=True)
            minima = check_fits(case, objective, replies)
            found.append(_rows([("fit", worker.tool) for worker in workers], np.array([seconds])))
        elif "fit" in stages:
            minima = check_fits(case, objective, {worker.tool: worker.numbers("solve") for worker in workers})
            for peer in workers[1:] if case.reported else ():
                print(check_reported(case, workers[0], peer), flush=True)
            found.append(_time_stages([("fit", worker) for worker in workers], min(rounds, case.fit_rounds or rounds)))
        return _described(pd.concat(found), {worker.tool: _about(worker) for worker in workers}, minima)


def _first_answers(case: Case, model: Any, peers: Sequence[Peer]) -> pd.DataFrame:
    """Once each, with nothing kept from an earlier run."""
    seconds, replies, about = {}, {}, {}
    with _inputs(case, model) as inputs:
        for peer in (None, *peers):
            if peer is not None and peer.set_up is not None:
                peer.set_up(case)
            began = time.perf_counter()
            with closing(start_popdyn(inputs) if peer is None else peer.start(case, inputs, False)) as worker:
                replies[worker.tool] = worker.numbers("solve")
                seconds[worker.tool], about[worker.tool] = time.perf_counter() - began, _about(worker)
    rows = _rows([("first_answer", tool) for tool in seconds], np.array([list(seconds.values())]))
    return _described(rows, about, check_fits(case, model.objective(), replies))


def _laplace_fits(case: Case, peers: Sequence[Peer], rounds: int) -> pd.DataFrame:
    model, case = case.random_model(), replace(case, compile_tape=False)  # only the joint objective's tape could be
    with _workers(case, model, peers) as workers:
        replies = {worker.tool: worker.numbers("solve") for worker in workers}
        for peer in workers[1:]:
            print(check_marginals(case, model.objective(), workers[0], peer, replies), flush=True)
        minima = check_fits(case, model.objective(), replies)
        rows = _time_stages([("fit", worker) for worker in workers], rounds).assign(stage="laplace_fit")
        return _described(rows, {worker.tool: _about(worker) for worker in workers}, minima)


def _time_stages(turns: Sequence[tuple[str, Worker]], rounds: int) -> pd.DataFrame:
    """Every round times a batch of each, so a drift in the machine's speed touches all alike."""

    def seconds(stage: str, worker: Worker, calls: int) -> float:
        return worker.numbers(f"time {stage} {calls}").item()

    def batch_size(stage: str, worker: Worker) -> int:
        # The checks have warmed up the fit. Other batches have two points or more, so that no tool can cache.
        if stage == "fit":
            return max(1, round(_BATCH_SECONDS / seconds(stage, worker, 1)))
        calls = 2
        while (each := seconds(stage, worker, calls)) * calls < _BATCH_SECONDS / 4:
            calls *= 4
        return max(2, round(_BATCH_SECONDS / each))

    batches = [(*turn, batch_size(*turn)) for turn in turns]
    times = np.array([[seconds(*batch) for batch in batches] for _ in range(rounds)])
    return _rows([(stage, worker.tool) for stage, worker in turns], times)


def _rows(turns: Sequence[tuple[str, str]], times: np.ndarray) -> pd.DataFrame:
    """`times` has a row for each round."""
    lower, median, upper = np.quantile(times, [0.25, 0.5, 0.75], axis=0)
    rows = pd.DataFrame(turns, columns=["stage", "tool"]).assign(
        seconds=median, lower_quartile=lower, upper_quartile=upper
    )
    return rows.assign(ratio_to_popdyn=median / rows.groupby("stage")["seconds"].transform("first"), rounds=len(times))
