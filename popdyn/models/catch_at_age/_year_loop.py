"""The stage that carries a stock from year to year, and what it reads."""

from typing import Any

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._areas import WHOLE
from popdyn.models.catch_at_age._biology import Body
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._takes import Harvests
from popdyn.population._stock import traits_of
from popdyn.population.ss3 import SPAWNER_PADDING, conventions_of


def run_years(
    layout: Layout,
    dynamics: Dynamics,
    bodies: list[Body],
    density: Slot,
    survival: Slot,
    spawning_weight: Slot,
    harvest: Harvests,
) -> dict[str, Slot]:
    count, sexes, ages = dynamics.years.size, dynamics.stock.sexes, len(dynamics.stock.ages)
    density_weights = dynamics.equilibrium.density_weights(layout, bodies)
    reads: dict[str, Slot | list[Slot]] = {
        **_reads(layout, dynamics, spawning_weight, density_weights),
        **harvest.tables,
        "survival": survival,
        "spawning_weight": spawning_weight,
        "density_weights": density_weights,
        "wanted": harvest.wanted,
    }
    writes: dict[str, Slot | int | tuple[int, int]] = {"numbers": ((count * dynamics.seasons + 1) * sexes, ages)}
    writes |= {"spawners": count, "recruits": count, "density": density if density.active else count}
    writes |= {"rates": harvest.wanted.size, "caught": harvest.wanted.size}
    writes["exposed"], options = (harvest.steps * sexes, ages), dict[str, Any]()
    if harvest.highest is not None:
        writes["total_mortality"], options["highest"] = writes["exposed"], harvest.highest
        options["rounds"] = conventions_of(layout).hybrid_rounds
    if dynamics.areas is not None and harvest.places is not None:
        places, years = np.array([WHOLE, *dynamics.areas.places]), dynamics.fished_steps // dynamics.seasons
        share_rows = dynamics.areas.rows(places[:, None, None], years[:, None], np.arange(sexes))
        reads["shares"], writes["exposed"] = dynamics.areas.shares, (share_rows.size, ages)
        options = {"share_rows": share_rows, "places": harvest.places}
    share = dynamics.biology.female_share
    if sexes == 2 and (share.active or share.start[0] != 0.5):
        reads["female_share"] = share
    newborns = None
    if dynamics.equilibrium.newborns_spawn:
        newborns = _spawning_of_first_newborns(layout, dynamics, spawning_weight)
    padding = SPAWNER_PADDING * conventions_of(layout).padded_spawners
    if newborns is not None or padding:
        reads["added_spawners"] = layout.sum([newborns or layout.constant(np.zeros(count))], None, padding)
    # Where nothing in the projection answers to density, it is summed afterwards, and so only for results.
    scale, relief = reads["density_scale"], dynamics.biology.mortality.relief
    assert isinstance(scale, Slot)
    has_feedback = density.active or any(own.active or own.start.any() for own in relief)
    if is_idle := dynamics.equilibrium.by_spawners and not has_feedback:
        reads["density_scale"] = layout.constant(np.ones(count))
        reads["density_weights"] = [layout.constant(np.ones((1, ages)))] * sexes
    outputs = layout.add_stage(
        _kernels.AgeProjection,
        reads,
        writes,
        row_years=np.arange(count),
        takes=harvest.takes,
        solved=harvest.solved,
        seasons=dynamics.seasons,
        lag=dynamics.stock.ages[0],
        form=dynamics.equilibrium.form,
        by_spawners=dynamics.equilibrium.by_spawners,
        **options,
    )
    if newborns is not None:
        outputs["spawners"] = layout.sum([outputs["spawners"], newborns])
    if is_idle:
        outputs["density"] = layout.product(_present(layout, dynamics, outputs["numbers"], density_weights), scale)
    return outputs


def _present(layout: Layout, dynamics: Dynamics, numbers: Slot, weights: list[Slot]) -> Slot:
    """The weighted sum of the animals at the start of each year. As in the kernel, it leaves out age 0."""
    each, is_born = np.arange(dynamics.years.size), layout.constant([np.array(dynamics.stock.ages) > 0])
    rows = each * dynamics.seasons * len(weights)
    return layout.sum(
        [layout.triple_dots((numbers, rows + sex), (own, each), (is_born, 0)) for sex, own in enumerate(weights)]
    )


def _spawning_of_first_newborns(layout: Layout, dynamics: Dynamics, spawning_weight: Slot) -> Slot:
    """By year, and 0 after the first."""
    if dynamics.biology.growth_has_feedback:
        raise InputError(
            f"{place_of(dynamics.stock)}: spawning_newborns is not supported with density-dependent growth"
        )
    numbers, *factors = (
        layout.take(own, 0) for own in (dynamics.first_year.numbers, dynamics.biology.maturity, spawning_weight)
    )
    return layout.affine(dynamics.years.size, [Term(layout.product(numbers, layout.product(*factors)), 0, 0)])


def _reads(layout: Layout, dynamics: Dynamics, spawning_weight: Slot, density_weights: list[Slot]) -> dict[str, Slot]:
    equilibrium, mortality, initial = dynamics.equilibrium, dynamics.biology.mortality, dynamics.first_year.numbers
    first, each = layout.take(dynamics.log_trend, 0), np.arange(dynamics.years.size)
    parent_years = each - dynamics.stock.ages[0]
    of_parents = layout.take(layout.concatenate([first, dynamics.log_capacity]), np.maximum(parent_years + 1, 0))
    if (before := dynamics.first_year.earlier) is not None:
        scale = layout.exp(layout.sum([first, equilibrium.log_density], [-1, -1]))
        earlier = [before.spawners, layout.product(before.density, scale)]
    elif traits_of(dynamics.stock).first_numbers is None:
        earlier = [layout.exp(layout.sum([first, equilibrium.log_spawners])), layout.constant(1)]
    else:
        # The parents of the first recruits are taken to be like the first year's stock, less its first age.
        spawners = layout.triple_dots((initial, 0), (dynamics.biology.maturity, 0), (spawning_weight, 0))
        earlier = [spawners, layout.constant(1)]
        if not equilibrium.by_spawners:
            present = [layout.row_products(initial, sex, weights, 0) for sex, weights in enumerate(density_weights)]
            scale = layout.exp(layout.sum([first, equilibrium.log_density], [-1, -1]))
            earlier[1] = layout.product(layout.total(present), scale)
    return {
        "initial": initial,
        "relief": stacked_by_sex(layout, dynamics, mortality.relief, 1 / dynamics.seasons),
        "exponent": mortality.exponent,
        "maturity": dynamics.biology.maturity,
        "multiplier": layout.exp(
            layout.sum([dynamics.log_factors, layout.log(equilibrium.unfished.spawners)], [1, -1])
        ),
        "spawner_scale": layout.exp(layout.sum([of_parents, equilibrium.log_spawners], [-1, -1])),
        "density_scale": layout.exp(layout.sum([dynamics.log_capacity, equilibrium.log_density], [-1, -1])),
        "earlier": layout.concatenate(earlier),
        "shape": equilibrium.shape,
    }


def stacked_by_sex(layout: Layout, dynamics: Dynamics, tables: list[Slot], factor: float) -> Slot:
    """Their rows in turn, scaled."""
    ages = len(dynamics.stock.ages)
    cells = np.arange(max(table.size for table in tables) * len(tables)).reshape(-1, len(tables), ages)
    terms = [
        Term(table, cells[:, sex], np.arange(table.size).reshape(-1, ages), factor) for sex, table in enumerate(tables)
    ]
    return layout.affine((cells.size // ages, ages), terms)
