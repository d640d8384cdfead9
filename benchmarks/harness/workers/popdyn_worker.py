"""Runs a case in popdyn. Its argument is the folder of inputs."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

import popdyn
from harness.workers.serving import serve
from popdyn._kernels import INSTRUCTION_SET
from popdyn.models._fit import solution_of


def main(inputs: Path) -> None:
    model = pickle.loads((inputs / "model.pickle").read_bytes())
    objective = model.objective()
    reported = (inputs / "reported.txt").read_text().split()

    def results(_: object = None) -> list[pd.DataFrame]:
        fit = model.fit(starts=1)
        return [fit.parameters, *map(fit.estimate, reported)]

    def report() -> tuple[pd.Series, pd.Series]:
        table = pd.concat(results()[1:])
        return np.log(table["estimate"]), table["standard_error"] / table["estimate"]

    def solve() -> tuple[np.ndarray, np.ndarray]:
        """A fit reports on the parameters' own scales; the peers work on those of x."""
        fit = model.fit(starts=1)
        solution, (lower, upper) = solution_of(fit), np.transpose(objective.bounds)
        x = solution.point[np.isin(solution.layout.parameters.names, objective.names)]
        below, above = np.maximum(x - 1e-6, lower), np.minimum(x + 1e-6, upper)
        slope = (objective.parameters(above) - objective.parameters(below)) / (above - below)
        return x, (fit.parameters.loc[objective.names, "standard_error"] / slope).to_numpy()

    serve(
        version=f"popdyn {popdyn.__version__} ({INSTRUCTION_SET}), NumPy {np.__version__}, SciPy {scipy.__version__}",
        points=np.load(inputs / "problem.npz")["points"],
        evaluate=objective,
        solve=solve,
        stages={"value": objective.value, "gradient": objective, "fit": results},
        report=report,
        prepare=lambda: (scipy.linalg, scipy.special),  # imported on first use; only first_answer times imports
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
