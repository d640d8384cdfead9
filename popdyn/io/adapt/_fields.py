"""What an input file of NOAA's VPA/ADAPT 3 holds."""

from dataclasses import dataclass

from popdyn._engine import Array, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class AdaptFile:
    """Every field as written, with its keyword. An optional section that is absent is None.

    Ages are true ages, and indices are counted from 1.
    """

    version: str  # the first line
    title: str  # MODEL ID
    n_years: int  # PARAM: of catch
    n_ages: int  # PARAM: with the plus group
    n_indices: int  # PARAM: used or not
    n_used_indices: int  # PARAM: the length of `used_indices`
    n_estimated_ages: int  # PARAM: the length of `estimated_ages`
    first_year: int  # PARAM: of catch
    first_age: int  # PARAM: the youngest
    n_bootstraps: int  # PARAM: 0 for no bootstrap
    seed: int  # PARAM: of the bootstrap
    partial_recruitment: Array  # PARTIAL RECRUIT: in the last year, by age; the plus group usually has no value
    estimated_ages: Integers  # AGE ESTIMATE: those whose numbers are estimated in the year after the last
    survivors_start: Array  # STOCK ESTIMATE: starting values of those numbers
    survivors_bounds: Array | None  # STOCK MIN-MAX: their lower and upper bound
    plus_group_ratio: Array | None  # F-PLUS: by year, F of the plus group over F of the oldest true age
    oldest_f_ages: tuple[int, int]  # AGES-F: the first and last age from which F of the oldest true age follows
    reported_f_ages: tuple[int, int] | None  # AGES-SUMMARY: the first and last age of the reported average F
    m_before_spawning: float  # MFSPAWN: the proportion of M
    f_before_spawning: float  # MFSPAWN: the proportion of F
    catch: Array  # CATCH AT AGE: year x age, in numbers
    catch_weights: Array  # WEIGHT AT AGE: year x age
    january_weights: Array  # BIOMASS: (years + 1) x age
    spawning_weights: Array  # SSB: year x age
    natural_mortality: Array  # M MATRIX: year x age
    maturity: Array  # MATURITY: year x age
    index_names: tuple[str, ...]  # SURVEY INDEX: the tags, which the ages of one survey share
    index_ages: Integers  # SURVEY INDEX: index x (first, last); `2:5` is a sum over ages
    index_timing: tuple[str, ...]  # SURVEY INDEX: in capitals, such as 1-JAN or MEAN
    index_units: tuple[str, ...]  # SURVEY INDEX: in capitals, such as NUMBER or WEIGHT
    index_values: Array  # SURVEY INDEX: (years + 1) x index; zero or less is missing
    index_factors: Array | None  # SURVEY FACTORS: (years + 1) x index, weights of the observations
    used_indices: Integers  # CHECKED INDEX: those that are fitted
    retrospective_flags: Integers | None  # CHECKED RETRO: 0 or 1 for each index, for retrospective runs
    options: Integers  # OPTIONS: the ten method switches
    minimiser_settings: Array | None  # RPARM: iterations; gradient, step, relative and absolute tolerances
    extra_settings: Array | None  # XPARM: two numbers, usually 80 and 1
    recruitment_years: tuple[int, int] | None  # YEAR_RANGE: of the mean that gives recruits after the last year
    earliest_peel: int | None  # RETRO: the last year of the shortest retrospective run
    unknown: dict[str, tuple[str, ...]]  # the lines of every other section, by keyword
