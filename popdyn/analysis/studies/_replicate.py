"""One replicate of one scenario: simulate, fit each estimation model, and tabulate. This runs on the workers."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._slips import treated
from popdyn.analysis import _flat
from popdyn.analysis.studies._design import Plan, Quantities
from popdyn.analysis.studies._folder import Columns, packed
from popdyn.inference._blas import single_threaded_blas
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, FitWarning, solution_of

ONLY_FLAT = "Its only fault is flat directions. "  # starts the reason of such a fit

FEWEST_DEFAULT_STARTS = 3
_OBSERVATION_KEYS = ["year", "label", "bin"]


def replicate_seed(seed: int, replicate: int) -> int:
    """Of 53 bits, so that it survives being read as a float."""
    return int(np.random.SeedSequence(seed, spawn_key=(replicate,)).generate_state(1, np.uint64)[0]) >> 11


@single_threaded_blas()  # the number of threads can change the last digits
def run_replicate(plan: Plan, seed: int) -> bytes:
    # The warnings go in the table. Unlike catch_warnings, a filter for this module alone is safe among threads.
    warnings.filterwarnings("ignore", category=FitWarning, module=re.escape(__name__))
    try:
        with treated("quiet"):  # run_study has said once for all what is not drawn
            simulation = bare(plan.operating).simulate(seed=seed, noise=plan.noise, deviations=plan.deviations)
        of_truth = simulation.truth.warnings
        true_values, _ = _estimated(simulation.truth, plan.quantities)
        true_data = dict(_compared(simulation.truth))
    except Exception as error:
        return failed_replicate(plan, seed, f"the simulation raised {type(error).__name__}: {error}")
    tables: dict[str, list[Columns]] = defaultdict(list)
    for name, model in plan.estimation.items():
        try:
            model = bare(model).with_data(simulation)  # the plan's own models are never laid out, and so stay small
            starts = plan.starts or max(FEWEST_DEFAULT_STARTS, answers_of(model).default_starts)
            fit = model.fit(starts=starts, seed=seed, progress=False)
            found = _tabulated(fit, plan.quantities, true_values, true_data, of_truth)
        except Exception as error:
            found = {"fits": [_failure(f"the fit raised {type(error).__name__}: {error}")]}
        for table, parts in found.items():
            tables[table] += [part | {"model": name, "seed": seed} for part in parts]
    return packed(tables)


def failed_replicate(plan: Plan, seed: int, reason: str) -> bytes:
    return packed({"fits": [_failure(reason) | {"model": list(plan.estimation), "seed": seed}]})


def _failure(reason: str) -> Columns:
    unknown = {"objective": np.nan, "max_gradient": np.nan, "at_bounds": "", "minima": 0, "warnings": ""}
    return {"converged": False, "reason": reason, **unknown}


def _tabulated(
    fit: Fit[Any],
    quantities: Quantities,
    true_values: dict[str, pd.DataFrame],
    true_data: dict[str, pd.DataFrame],
    of_truth: list[str],
) -> dict[str, list[Columns]]:
    estimates, omissions = _estimated(fit, quantities)
    parameters, components = fit.parameters, fit.components
    cautions = fit.warnings
    cautions += [f"In the operating model: {text}" for text in of_truth if text not in cautions]
    row = {
        "objective": fit.objective,
        "converged": fit.converged,
        "reason": "" if fit.converged else ONLY_FLAT * _flat.is_flat(fit) + fit.message,
        "max_gradient": fit.max_gradient,
        "at_bounds": ", ".join(parameters.index[parameters["at_bound"]]),
        "minima": sum(not found.minimum.faults for found in solution_of(fit).found),
        "warnings": " ".join([*cautions, *omissions]),
    }
    return {
        "fits": [row],
        "likelihood": [{"component": list(components.index), "objective": components.to_numpy()}],
        "estimates": [_beside_truth(name, table, true_values.get(name)) for name, table in estimates.items()],
        "observations": [_beside_true_data(name, table, true_data.get(name)) for name, table in _compared(fit)],
    }


def _estimated(fit: Fit[Any], quantities: Quantities) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Those that this model has, and a note of each that it lacks."""
    tables, omissions = {}, []
    for name, quantity in quantities.items():
        try:
            tables[name] = fit.estimate(quantity)
        except InputError as error:
            omissions.append(f"{name} is not recorded: {str(error).partition(';')[0]}.")
    return tables, omissions


def _beside_truth(name: str, table: pd.DataFrame, truth: pd.DataFrame | None) -> Columns:
    index = table.index
    others = [index.get_level_values(str(axis)) for axis in index.names if axis not in ("year", None)]
    labels = [
        ", ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in row)
        for row in zip(*others, strict=True)
    ]
    is_comparable = truth is not None and truth.index.names == index.names
    return {
        "quantity": name,
        "year": index.get_level_values("year") if "year" in index.names else np.nan,
        "label": labels or "",
        "truth": truth["estimate"].reindex(index).to_numpy() if truth is not None and is_comparable else np.nan,
        **{column: table[column].to_numpy() for column in ("estimate", "standard_error", "low", "high")},
    }


def _compared(fit: Fit[Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data source's observations and predictions, in the same columns whatever its kind."""
    for source in fit.model.data:
        if (comparison := solution_of(fit).layout.comparisons.get(source.name)) is None:
            continue
        table = solution_of(fit).compared(source.name)
        if comparison.kind == "composition":
            yield source.name, _by_year_and_bin(table)
        else:
            label = next((table[column].astype(str) for column in ("group", "area") if column in table), "")
            label = "age " + table["age"].astype(str) if "age" in table else label
            kind = "catch" if comparison.kind == "catch" or getattr(source, "fleet", None) else "index"
            kind = comparison.kind if comparison.kind in ("discards", "size") else kind
            values = table[["year", "observed", "predicted"]]
            yield source.name, values.assign(kind=kind, label=label, bin=np.nan, sample_size=np.nan)


def _by_year_and_bin(table: pd.DataFrame) -> pd.DataFrame:
    """An age-length key is summed over its lengths, which would otherwise fill most of the folder. So are sexes."""
    heading = "age" if "age" in table else "length"
    if "sex" in table or (heading == "age" and "length" in table):
        counts = table[["observed", "predicted"]].mul(table["sample_size"], axis=0)
        counts = counts.groupby([table["year"], table[heading]]).sum()
        sizes = counts["observed"].groupby("year").transform("sum")
        table = counts.div(sizes, axis=0).assign(sample_size=sizes).reset_index()
    values = table[["year", "sample_size", "observed", "predicted"]]
    return values.assign(kind=f"{heading}s", label="", bin=table[heading].astype(float))


def _beside_true_data(name: str, table: pd.DataFrame, truth: pd.DataFrame | None) -> Columns:
    expected: Any = np.nan
    if truth is not None and table[_OBSERVATION_KEYS].equals(truth[_OBSERVATION_KEYS]):
        expected = truth["predicted"].to_numpy()
    elif truth is not None:
        distinct = truth.drop_duplicates(_OBSERVATION_KEYS)
        expected = table[_OBSERVATION_KEYS].merge(distinct, how="left")["predicted"].to_numpy()
    columns = {str(column): table[column].to_numpy() for column in table}
    return columns | {"source": name, "fitted": columns["predicted"], "truth": expected}
