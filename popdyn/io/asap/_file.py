"""The parser of ASAP3 input files: a stream of numbers, in which # starts a comment."""

import itertools

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn.io import _text
from popdyn.io._number_stream import NumberStream
from popdyn.io._text import Line
from popdyn.io.asap._fields import AsapFile
from popdyn.storage._paths import PathLike

__all__ = ["AsapFile", "parse_asap"]

_TEST_VALUE = -23456  # ASAP reads nothing after it
_AFTER_PROJECTIONS = 9  # values, before the test value


def parse_asap(path: PathLike, *, encoding: str | None = None) -> AsapFile:
    lines = _text.read_lines(path, encoding)
    data = [Line(number, text.partition("#")[0]) for number, text in lines]
    stream = NumberStream(str(path), data, (len(lines), None))
    years, first_year = stream.size("years", "years"), stream.integer("the first year", 0, 9999)
    ages, fleets = stream.size("ages", "ages"), stream.size("fleets", "series")
    blocks, indices = stream.size("selectivity blocks", "series"), stream.size("indices", "series", lowest=0)
    last_year = first_year + years - 1
    latest_year = last_year + _text.LIMITS["years"]
    texts = [line.text.strip() for line in lines if line.text.strip()]
    names = _names(texts, fleets + indices)
    # The arguments are evaluated in order, which is the file's.
    file = AsapFile(
        comments=tuple(text.lstrip("# \t") for text in itertools.takewhile(lambda text: text[0] == "#", texts)),
        n_years=years,
        first_year=first_year,
        n_ages=ages,
        n_fleets=fleets,
        n_blocks=blocks,
        n_indices=indices,
        natural_mortality=stream.numbers("natural mortality", years, ages),
        fecundity_option=stream.integer("the fecundity option"),
        spawning_fraction=stream.number("the fraction of the year before spawning"),
        maturity=stream.numbers("maturity", years, ages),
        weights=stream.numbers("weights at age", matrices := stream.size("weight matrices", "series"), years, ages),
        fleet_weight_pointers=stream.integers("the fleets' weight matrices", fleets, 2, lowest=1, highest=matrices),
        total_catch_weight_pointer=stream.integer("the weight matrix of all catch", 1, matrices),
        total_discard_weight_pointer=stream.integer("the weight matrix of all discards", 1, matrices),
        ssb_weight_pointer=stream.integer("the weight matrix of SSB", 1, matrices),
        january_weight_pointer=stream.integer("the weight matrix of 1 January", 1, matrices),
        selectivity_blocks=stream.integers("the selectivity blocks", fleets, years, lowest=1, highest=blocks),
        block_options=stream.integers("the blocks' selectivity options", blocks),
        block_selectivity=stream.numbers("fleet selectivity", blocks, ages + 6, 4),
        fleet_first_age=stream.integers("the fleets' start ages", fleets),
        fleet_last_age=stream.integers("the fleets' end ages", fleets),
        reported_f_ages=stream.integers("the age range of average F", 2),
        reported_f_weighting=stream.integer("the weighting of average F"),
        use_likelihood_constants=stream.integer("the likelihood constants flag"),
        release_mortality=stream.numbers("release mortality", fleets),
        catch=stream.numbers("the catch", fleets, years, ages + 1),
        discards=stream.numbers("the discards", fleets, years, ages + 1),
        release_proportion=stream.numbers("the proportions released", fleets, years, ages),
        index_units=stream.integers("the indices' units", indices),
        index_composition_units=stream.integers("the units of the indices' proportions", indices),
        index_weight_pointers=stream.integers("the indices' weight matrices", indices, lowest=1, highest=matrices),
        index_month=stream.numbers("the indices' months", indices),
        index_fleet_link=stream.integers("the indices' links to fleets", indices),
        index_options=stream.integers("the indices' selectivity options", indices),
        index_first_age=stream.integers("the indices' start ages", indices),
        index_last_age=stream.integers("the indices' end ages", indices),
        use_index_composition=stream.integers("the estimate-proportions flags", indices),
        use_index=stream.integers("the use-index flags", indices),
        index_selectivity=stream.numbers("index selectivity", indices, ages + 6, 4),
        index_data=stream.numbers("the index data", indices, years, ages + 4),
        first_f_phase=stream.integer("the phase of first-year F"),
        f_deviation_phase=stream.integer("the phase of F deviations"),
        recruitment_deviation_phase=stream.integer("the phase of recruitment deviations"),
        first_numbers_phase=stream.integer("the phase of first-year numbers"),
        first_q_phase=stream.integer("the phase of first-year catchability"),
        q_deviation_phase=stream.integer("the phase of catchability deviations"),
        unfished_phase=stream.integer("the phase of unexploited stock size"),
        steepness_phase=stream.integer("the phase of steepness"),
        recruitment_cv=stream.numbers("the recruitment CVs", years),
        index_lambda=stream.numbers("the indices' lambdas", indices),
        catch_lambda=stream.numbers("the catch lambdas", fleets),
        discard_lambda=stream.numbers("the discard lambdas", fleets),
        catch_cv=stream.numbers("the catch CVs", years, fleets),
        discard_cv=stream.numbers("the discard CVs", years, fleets),
        catch_sample_size=stream.numbers("the catch sample sizes", years, fleets),
        discard_sample_size=stream.numbers("the discard sample sizes", years, fleets),
        first_f_lambda=stream.numbers("the lambdas of first-year F", fleets),
        first_f_cv=stream.numbers("the CVs of first-year F", fleets),
        f_deviation_lambda=stream.numbers("the lambdas of F deviations", fleets),
        f_deviation_cv=stream.numbers("the CVs of F deviations", fleets),
        first_numbers_lambda=stream.number("the lambda of first-year numbers"),
        first_numbers_cv=stream.number("the CV of first-year numbers"),
        recruitment_lambda=stream.number("the lambda of recruitment deviations"),
        first_q_lambda=stream.numbers("the lambdas of first-year catchability", indices),
        first_q_cv=stream.numbers("the CVs of first-year catchability", indices),
        q_deviation_lambda=stream.numbers("the lambdas of catchability deviations", indices),
        q_deviation_cv=stream.numbers("the CVs of catchability deviations", indices),
        steepness_lambda=stream.number("the lambda of steepness"),
        steepness_cv=stream.number("the CV of steepness"),
        unfished_lambda=stream.number("the lambda of unexploited stock size"),
        unfished_cv=stream.number("the CV of unexploited stock size"),
        first_numbers_option=stream.integer("the first-year numbers flag"),
        first_numbers_start=stream.numbers("the initial numbers at age", ages),
        first_f_start=stream.numbers("the initial F", fleets),
        first_q_start=stream.numbers("the initial catchability", indices),
        unfished_option=stream.integer("the stock-recruitment flag"),
        unfished_start=stream.number("the initial unexploited stock size"),
        steepness_start=stream.number("the initial steepness"),
        maximum_f=stream.number("the maximum F"),
        ignore_guesses=stream.integer("the ignore-guesses flag"),
        do_projections=stream.integer("the projections flag"),
        directed_fleets=stream.integers("the directed-fleet flags", fleets),
        final_projection_year=(final_year := stream.integer("the final projection year", highest=latest_year)),
        projections=(projections := _projection_rows(stream, max(final_year - last_year, 0)))[0],
        do_mcmc=stream.integer("the MCMC flag"),
        mcmc_year_option=stream.integer("the MCMC year option"),
        mcmc_draws=stream.integer("the MCMC iterations"),
        mcmc_thinning=stream.integer("the MCMC thinning factor"),
        mcmc_seed=stream.integer("the MCMC seed"),
        agepro_recruitment_option=stream.integer("the AgePro recruitment option"),
        agepro_recruitment_years=stream.integers("the AgePro recruitment years", 2),
        export_to_r=stream.integer("the export flag"),
        fleet_names=names[:fleets],
        index_names=names[fleets:],
    )
    if stream.number(f"the test value {_TEST_VALUE}") != _TEST_VALUE:
        raise stream.refusal(f"the test value {_TEST_VALUE} (is there a value too many above it?)")
    if surplus := projections[1]:
        if not _has_settings_in_place(file):
            raise stream.refusal(f"the test value {_TEST_VALUE} {surplus} values sooner (are there too many above it?)")
        _checks.warn(
            f"{path}: {surplus} values too many come before the test value. They seem to be among the settings for "
            "projections and MCMC, which do not change the fit, so they are skipped"
        )
    return file


def _projection_rows(stream: NumberStream, count: int) -> tuple[Array, int]:
    """And the number of surplus values skipped after them. ASAP only prints the test value, so it runs with those."""
    rows = stream.numbers("the projection rows", count, 5)
    surplus = max((stream.count_before(_TEST_VALUE) or 0) - _AFTER_PROJECTIONS, 0)
    stream.numbers("the projection rows", surplus)
    return rows, surplus


def _has_settings_in_place(file: AsapFile) -> bool:
    """Whether the last settings that bear on the fit look right, as they would not after a surplus value."""
    switches = file.first_numbers_option - 1, file.unfished_option, file.ignore_guesses, file.do_projections
    return set(switches) <= {0, 1} and 0.2 <= file.steepness_start <= 1 < file.unfished_start and file.maximum_f > 0


def _names(texts: list[str], count: int) -> tuple[str, ...]:
    """They follow #$, or stand on plain lines after the test value. With one too few or too many, there is no telling
    which belongs to which.
    """
    ends = [place for place, text in enumerate(texts) if str(_TEST_VALUE) in text.partition("#")[0].split()]
    closing = texts[ends[0] + 1 :] if ends else []
    marked = [text for text in texts if text.startswith("#$")]
    marked_or_plain = [text for text in closing if text.startswith("#$") or not text.startswith(("#", "\x1a"))]
    found = next((lines for lines in (marked, marked_or_plain) if len(lines) == count), [])
    return tuple(line.removeprefix("#$").strip() for line in found)
