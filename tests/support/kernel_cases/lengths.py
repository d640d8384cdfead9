import numpy as np
from twins import lengths as twin

from kernel_cases.general import size
from popdyn.models.length_vpa._cells import LengthCells
from popdyn.models.length_vpa._growth import FIRST_CODE
from popdyn.population.transitions import _Moves


def random_rule(random):
    return {"smooth": bool(random.integers(2)), "margin": random.uniform(0.05, 0.4)}


def random_matrices(random, shape, classes, gains=(-1, 2), fill=0.5):
    """A class keeps some of its fish, and has each other gain from the first to the last with the chance `fill`."""
    gain = np.arange(classes) - np.arange(classes)[:, None]
    allowed = (gain == 0) | (
        (gain >= gains[0]) & (gain <= gains[1]) & (random.random((*shape, classes, classes)) < fill)
    )
    matrices = random.uniform(0.1, 1, allowed.shape) * allowed
    return matrices / matrices.sum(axis=-1, keepdims=True)


def unmet_catch(random):
    count = 3 * size(random)
    constants = {"catch": random.uniform(0, 2, count) * (random.random(count) < 0.8), **random_rule(random)}
    return {"present": random.uniform(0.1, 2, count)}, constants, lambda present: twin.unmet_catch(present, **constants)


def length_projection(random, gains=(-1, 2), fill=0.5):
    seasons, ages, classes = (int(random.integers(1, most)) for most in (4, 12, 11))
    steps, rule = int(random.integers(1, 14 * seasons)), random_rule(random)
    cohorts = (steps - 1) // seasons + ages
    matrices, entering = (
        random_matrices(random, (cohorts, ages, seasons), classes, gains, fill),
        np.eye(classes)[:2].mean(axis=0),
    )
    # In half the cases, some of the moves within the projection's years take one of five probabilities.
    step_of_move = (np.arange(cohorts)[:, None] - ages + 1) * seasons + np.arange(ages * seasons)
    is_coded = (random.random(matrices.shape) < 0.5 * random.integers(2)) & (matrices > 0)
    is_coded &= step_of_move.reshape(cohorts, ages, seasons, 1, 1) >= 0
    chosen = random.integers(5, size=matrices.shape)
    coded = np.where(is_coded, FIRST_CODE + chosen, matrices)
    lives = [[np.outer(np.eye(1, classes), entering), *own.reshape(-1, classes, classes)[:-1]] for own in coded]
    catch = random.uniform(0, 40, (steps, classes)) * (random.random((steps, classes)) < 0.5)
    read = np.sort(random.integers(steps, size=5))
    is_catch, sampled = random.integers(2, size=5), random.uniform(0, 9, (5, classes))
    constants = {"catch": catch, "reading_steps": read, "reading_catch": sampled, "reading_is_catch": is_catch, **rule}
    constants["cells"] = LengthCells.of([_Moves.of(np.array(life)) for life in lives], ages, seasons, steps).decoded()

    def outputs(recruits, survival, probabilities=None, **older):
        growth = matrices if probabilities is None else np.where(is_coded, probabilities[chosen], matrices)
        numbers = twin.project(recruits, survival, catch, entering, growth, **rule, **older)
        readings = [
            twin.catch_at_age(numbers[step], row) if flag else numbers[step].sum(axis=1)
            for step, flag, row in zip(read, is_catch, sampled, strict=True)
        ]
        return {"at_length": numbers.sum(axis=1), "readings": np.array(readings)}

    inputs = {"recruits": random.uniform(50, 200, cohorts), "survival": random.uniform(0.3, 1, (seasons, ages))}
    if is_coded.any():
        inputs["probabilities"] = random.uniform(0.1, 0.5, 5)
    if random.integers(2):
        inputs |= {"first_older": random.uniform(0, 50, classes), "older_survival": random.uniform(0.3, 1, 1)}
    return inputs, constants, outputs


def growth_transitions(random):
    """The last step has both its means on edges, where Owen's formula needs care."""
    classes, least = int(random.integers(3, 9)), 1e-3
    edges = np.cumsum(random.integers(1, 4, classes)).astype(float)
    moments = random.uniform([0, 0.1, 0, 0.05], [edges[-1], 9, 4, 4], (4, 4))
    moments[-1, ::2] = edges[1], edges[2] - edges[1]
    step, source = np.nonzero(random.random((len(moments), classes)) < 0.8)
    first, last = np.sort(random.integers(classes, size=(2, step.size)), axis=0)

    def chances(moments):
        joint, found = [twin.joint_shares(*own, edges) for own in moments], []
        for row in zip(step, source, first, last, strict=True):
            shares = np.add.reduceat(joint[row[0]][row[1]], [0, *range(row[2] + 1, row[3] + 1)])
            found.append((shares + least / shares.size) / (shares.sum() + least))
        return np.concatenate(found)

    rows = {"row_step": step, "row_source": source, "first_target": first, "last_target": last}
    return {"moments": moments}, {"edges": edges, "least": least, **rows}, chances


CASES = {"UnmetCatch": unmet_catch, "LengthProjection": length_projection, "GrowthTransitions": growth_transitions}
