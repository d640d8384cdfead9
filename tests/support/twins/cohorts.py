import numpy as np


def back_calculation(survivors, mortality, catch):
    """One cohort at a time, from the youngest."""
    years, ages = catch.shape
    numbers = np.zeros(catch.shape, dtype=np.result_type(survivors, mortality))
    for rank, born in enumerate(range(years - 1, -ages, -1)):
        alive = survivors[-1 - rank] if rank < len(survivors) else 0
        cells = [(born + age, age) for age in range(ages) if 0 <= born + age < years]
        for year, age in reversed(cells):
            numbers[year, age] = alive + catch[year, age]
            alive = numbers[year, age] / np.exp(-mortality[age - 1])
    return numbers


def forward_projection(recruits, mortality, catch):
    numbers = np.zeros(catch.shape, dtype=np.result_type(recruits, mortality))
    numbers[:, 0] = recruits
    for year in range(len(catch) - 1):
        left = numbers[year] - catch[year]
        numbers[year + 1, 1:] = (np.where(left.real > 0, left, 0) * np.exp(-mortality))[:-1]
    return numbers
