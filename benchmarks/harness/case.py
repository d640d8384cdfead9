"""Case: one model, written for popdyn and for each peer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Case:
    """Both peers take x in the order, and on the scales, of `model.objective()`.

    Attributes:
        folder: Gives the case its name. It holds `model.cpp`, a TMB template with the parameter vector `x`,
            and `jax_model.py`, whose `build(data)` returns the objective as a function of x.
        data: Which data are real, assumed or simulated.
        model: Builds the popdyn model.
        peer_data: The peers' data by name, from that model: numbers or arrays of any dimension.
        gradient_tolerance: The relative difference allowed in the value, and in the gradient against its largest cell.
        optimum_tolerance: How far above the best minimum a tool's may lie.
        standard_error_tolerance: The relative difference allowed in any standard error.
        fit_rounds: Times fits in no more rounds than this, for a model that is slow to fit.
        slow_fit: A peer's fit takes minutes, so the one that is checked is the one that is timed.
        gradient_only: No fit is timed.
        point_spread: Random points differ from the start by up to this, or by this share of a narrower range.
        compile_tape: Has TMB turn its tape into machine code: about twice as fast, but slow to build if it is long.
            The template must then use no atomic function, such as lgamma, pnorm or matmul.
        framework: Whichever of TMB's two kinds of tape, "TMBad" and "CppAD", is the faster for this case.
        random_model: Builds it with random effects, for the stage laplace_fit. The template then gets those as `u`.
        first_states: For a state-space model, where TMB starts its search for the states, which are `u`. Every stage
            then times the marginal objective, and JAX, which has no sparse Laplace approximation, takes no part.
        reported: Quantities whose standard errors are part of the fit. The template reports their logarithms.
        shares_template_with: The folder that has `model.cpp`, if it is not this case's own.
    """

    folder: Path
    data: str
    model: Callable[[], Any]
    peer_data: Callable[[Any], Mapping[str, ArrayLike]]
    gradient_tolerance: float = 1e-9
    optimum_tolerance: float = 1e-6
    standard_error_tolerance: float = 1e-3
    fit_rounds: int | None = None
    slow_fit: bool = False
    gradient_only: bool = False
    point_spread: float = 0.1
    compile_tape: bool = False
    framework: str = "TMBad"
    random_model: Callable[[], Any] | None = None
    first_states: Callable[[], ArrayLike] | None = None
    reported: Sequence[str] = ()
    shares_template_with: Path | None = None

    @property
    def template(self) -> Path:
        return (self.shares_template_with or self.folder) / "model.cpp"

    @property
    def name(self) -> str:
        return self.folder.name
