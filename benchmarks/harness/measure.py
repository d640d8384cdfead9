"""Runs one case: starts the tools, checks them, and times them in turn."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd

from harness.agreement import check_fits, check_gradients
from harness.case import Case
from harness.inputs import write_inputs
from harness.process import Worker
from harness.tools import Peer, start_popdyn

_BATCH_SECONDS = 0.05


def measure(case: Case, peers: Sequence[Peer], rounds: int, *, slow_fits: bool = False) -> pd.DataFrame:
    """One row for each stage and tool. A case with a slow fit has that stage only with `slow_fits`."""
    fits = slow_fits or not case.slow_fit
    model = case.model()
    objective = model.objective()
    with ExitStack() as stack:
        inputs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        write_inputs(case, model, inputs)
        workers = [stack.enter_context(closing(start_popdyn(inputs)))]
        for peer in peers:
            workers.append(stack.enter_context(closing(peer.start(case, inputs))))
            check_gradients(case, objective, workers[0], workers[-1])
        minima = check_fits(case, objective, workers) if fits else {}
        stages = [_time_stage("value", workers[:1], rounds), _time_stage("gradient", workers, rounds)]
        if fits:
            stages.append(_time_stage("fit", workers, min(rounds, case.fit_rounds or rounds)))
        rows = pd.concat(stages, ignore_index=True)
        rows.insert(0, "case", case.name)
        return rows.assign(
            peak_megabytes=rows["tool"].map({worker.tool: worker.peak_megabytes() for worker in workers}),
            minimum=rows["tool"].map(minima).where(rows["stage"] == "fit"),
            parameters=len(objective.names),
            data=case.data,
            version=rows["tool"].map({worker.tool: worker.ask("version") for worker in workers}),
        )


def _time_stage(stage: str, workers: Sequence[Worker], rounds: int) -> pd.DataFrame:
    """Every round times a batch of each tool, so a drift in the machine's speed touches all alike."""

    def seconds(worker: Worker, calls: int) -> float:
        return worker.numbers(f"time {stage} {calls}").item()

    def batch_size(worker: Worker) -> int:
        # The checks have warmed up the fit. Other batches have two points or more, so that no tool can cache.
        if stage == "fit":
            return 1
        calls = 2
        while (each := seconds(worker, calls)) * calls < _BATCH_SECONDS / 4:
            calls *= 4
        return max(2, round(_BATCH_SECONDS / each))

    sizes = [batch_size(worker) for worker in workers]
    times = np.array([list(map(seconds, workers, sizes)) for _ in range(rounds)])
    lower, median, upper = np.quantile(times, [0.25, 0.5, 0.75], axis=0)
    return pd.DataFrame(
        {
            "stage": stage,
            "tool": [worker.tool for worker in workers],
            "seconds": median,
            "lower_quartile": lower,
            "upper_quartile": upper,
            "ratio_to_popdyn": median / median[0],
            "rounds": rounds,
        }
    )
