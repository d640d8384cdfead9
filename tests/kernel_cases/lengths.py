import numpy as np

from kernel_cases.general import size
from popdyn.models._length_cells import LengthCells
from popdyn.population.transitions import _Moves
from twins import lengths as twin


def random_rule(random):
    return {"smooth": bool(random.integers(2)), "margin": random.uniform(0.05, 0.4)}


def random_matrices(random, shape, classes):
    """Sparse, mostly growing, sometimes shrinking."""
    gain = np.arange(classes) - np.arange(classes)[:, None]
    allowed = (gain == 0) | ((gain >= -1) & (gain <= 2) & (random.random((*shape, classes, classes)) < 0.5))
    matrices = random.uniform(0.1, 1, allowed.shape) * allowed
    return matrices / matrices.sum(axis=-1, keepdims=True)


def unmet_catch(random):
    count = 3 * size(random)
    constants = {"catch": random.uniform(0, 2, count) * (random.random(count) < 0.8), **random_rule(random)}
    return {"present": random.uniform(0.1, 2, count)}, constants, lambda present: twin.unmet_catch(present, **constants)


def length_projection(random):
    seasons, ages, classes = (int(random.integers(1, most)) for most in (4, 12, 11))
    steps, rule = int(random.integers(1, 14 * seasons)), random_rule(random)
    cohorts = (steps - 1) // seasons + ages
    matrices, entering = random_matrices(random, (cohorts, ages, seasons), classes), np.eye(classes)[:2].mean(axis=0)
    lives = [[np.outer(np.eye(1, classes), entering), *own.reshape(-1, classes, classes)[:-1]] for own in matrices]
    catch = random.uniform(0, 40, (steps, classes)) * (random.random((steps, classes)) < 0.5)
    read = np.sort(random.integers(steps, size=5))
    is_catch, sampled = random.integers(2, size=5), random.uniform(0, 9, (5, classes))
    constants = {"catch": catch, "reading_steps": read, "reading_catch": sampled, "reading_is_catch": is_catch, **rule}
    constants["cells"] = LengthCells.of([_Moves.of(np.array(life)) for life in lives], ages, seasons, steps)

    def outputs(recruits, survival):
        numbers = twin.project(recruits, survival, catch, entering, matrices, **rule)
        readings = [
            twin.catch_at_age(numbers[step], row) if flag else numbers[step].sum(axis=1)
            for step, flag, row in zip(read, is_catch, sampled, strict=True)
        ]
        return {"at_length": numbers.sum(axis=1), "readings": np.array(readings)}

    inputs = {"recruits": random.uniform(50, 200, cohorts), "survival": random.uniform(0.3, 1, (seasons, ages))}
    return inputs, constants, outputs


CASES = {"UnmetCatch": unmet_catch, "LengthProjection": length_projection}
