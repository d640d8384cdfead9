"""What an ASAP3 input file holds."""

from dataclasses import dataclass

from popdyn._engine import Array, Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class AsapFile:
    """Every field, in the file's order and as written: missing-value codes and CVs of zero are left alone.

    Ages, fleets, blocks and weight matrices are counted from 1. A negative phase fixes a parameter, and a lambda
    multiplies a term of the objective.
    """

    comments: tuple[str, ...]  # those above the first number, which include the title
    n_years: int  # of data
    first_year: int  # of data
    n_ages: int  # the last is a plus group
    n_fleets: int  # each with its catch and discards
    n_blocks: int  # of selectivity, over all fleets
    n_indices: int  # used or not
    natural_mortality: Array  # year x age
    fecundity_option: int  # 1: spawning output is maturity alone; otherwise maturity x SSB weight
    spawning_fraction: float  # of the year that passes before spawning
    maturity: Array  # year x age
    weights: Array  # matrix x year x age
    fleet_weight_pointers: Integers  # fleet x (catch, discards): which matrix of `weights`
    total_catch_weight_pointer: int  # the matrix for the catch of all fleets together
    total_discard_weight_pointer: int  # the matrix for the discards of all fleets together
    ssb_weight_pointer: int  # the matrix for SSB
    january_weight_pointer: int  # the matrix for biomass on 1 January
    selectivity_blocks: Integers  # fleet x year: which block
    block_options: Integers  # by block: 1 by age, 2 logistic, 3 double logistic
    block_selectivity: Array  # block x (ages, 2 logistic, 4 double logistic) x (start, phase, lambda, CV)
    fleet_first_age: Integers  # by fleet: the youngest age selected and fitted
    fleet_last_age: Integers  # by fleet: the oldest age selected and fitted
    reported_f_ages: Integers  # the first and last age of the reported average F
    reported_f_weighting: int  # 1 unweighted, 2 by numbers, 3 by biomass
    use_likelihood_constants: int  # 1: the objective includes the likelihoods' constants
    release_mortality: Array  # by fleet: the proportion of released fish that die
    catch: Array  # fleet x year x (numbers or proportions at each age, total weight)
    discards: Array  # laid out like `catch`
    release_proportion: Array  # fleet x year x age
    index_units: Integers  # by index: 1 biomass, 2 numbers
    index_composition_units: Integers  # by index, for its proportions at age: 1 biomass, 2 numbers
    index_weight_pointers: Integers  # by index: which matrix of `weights`
    index_month: Array  # by index: 1 is 1 January; -1 is the mean over the year
    index_fleet_link: Integers  # by index: the fleet whose selectivity it borrows, or -1
    index_options: Integers  # by index: as `block_options`
    index_first_age: Integers  # by index: the youngest age selected and fitted
    index_last_age: Integers  # by index: the oldest age selected and fitted
    use_index_composition: Integers  # by index: 1 if its proportions at age are fitted
    use_index: Integers  # by index: 1 if it is fitted
    index_selectivity: Array  # by index: laid out like `block_selectivity`
    index_data: Array  # index x year x (year, value, CV, each age, effective sample size)
    first_f_phase: int  # of each fleet's F multiplier in the first year
    f_deviation_phase: int  # of the annual steps in log F
    recruitment_deviation_phase: int  # of the log deviations from the stock-recruit curve
    first_numbers_phase: int  # of the numbers at age in the first year
    first_q_phase: int  # of each index's first catchability
    q_deviation_phase: int  # of the steps in log catchability between observations
    unfished_phase: int  # of R0 or SSB0
    steepness_phase: int  # of the stock-recruit steepness
    recruitment_cv: Array  # by year
    index_lambda: Array  # by index, on its total
    catch_lambda: Array  # by fleet, on total catch weight
    discard_lambda: Array  # by fleet, on total discard weight
    catch_cv: Array  # year x fleet, of total catch weight
    discard_cv: Array  # year x fleet, of total discard weight
    catch_sample_size: Array  # year x fleet, effective
    discard_sample_size: Array  # year x fleet, effective
    first_f_lambda: Array  # by fleet, on the distance from `first_f_start`
    first_f_cv: Array  # by fleet, of the same
    f_deviation_lambda: Array  # by fleet, on the annual steps in log F
    f_deviation_cv: Array  # by fleet, of the same
    first_numbers_lambda: float  # on the distance from what `first_numbers_option` names
    first_numbers_cv: float  # of the same
    recruitment_lambda: float  # on the recruitment deviations
    first_q_lambda: Array  # by index, on the distance from `first_q_start`
    first_q_cv: Array  # by index, of the same
    q_deviation_lambda: Array  # by index, on the steps in log catchability
    q_deviation_cv: Array  # by index, of the same
    steepness_lambda: float  # on the distance from `steepness_start`
    steepness_cv: float  # of the same
    unfished_lambda: float  # on the distance from `unfished_start`
    unfished_cv: float  # of the same
    first_numbers_option: int  # the penalty's centre: 1 an exponential decline, 2 `first_numbers_start`
    first_numbers_start: Array  # by age
    first_f_start: Array  # by fleet
    first_q_start: Array  # by index
    unfished_option: int  # `unfished_start` is 1: R0, 0: SSB0
    unfished_start: float  # R0 or SSB0
    steepness_start: float  # of the Beverton-Holt curve
    maximum_f: float  # F above it is penalised
    ignore_guesses: int  # 1: ASAP starts from values of its own
    do_projections: int  # 1: project after the fit
    directed_fleets: Integers  # by fleet: 1 if directed, in projections and reference points
    final_projection_year: int  # the last year projected
    projections: Array  # year x (year, recruits, rule, target, multiplier of non-directed F)
    do_mcmc: int  # 1: run MCMC after the fit
    mcmc_year_option: int  # numbers are saved for 0: the last year, 1: the year after
    mcmc_draws: int  # the number saved
    mcmc_thinning: int  # iterations for each draw saved
    mcmc_seed: int  # of the random numbers
    agepro_recruitment_option: int  # recruits in the year after the last: 1 from the curve, 2 a geometric mean
    agepro_recruitment_years: Integers  # the first and last year of that mean
    export_to_r: int  # 1: write an .rdat file
    fleet_names: tuple[str, ...]  # empty unless the closing lines name every fleet and index
    index_names: tuple[str, ...]  # likewise
