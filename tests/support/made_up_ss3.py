"""A small made-up Stock Synthesis model: two sexes, a trawl fleet that discards, and a survey. No data are real.

Each field in braces can be replaced, by name, in `write`.
"""

from popdyn.io import read_ss3


def short(value, phase=-1, bounds=(-999, 999), prior=(0, 1, 0)):
    return f"{bounds[0]} {bounds[1]} {value!r} {prior[0]} {prior[1]} {prior[2]} {phase}\n"


def long(value, phase=-1, bounds=(-999, 999), prior=(0, 1, 0), *, link=0, deviations=(0, 0, 0, 0), blocks=(0, 0)):
    """`deviations` has the link, two years and the phase; `blocks` has the design and the form."""
    return f"{short(value, phase, bounds, prior).strip()} {' '.join(map(str, (link, *deviations, *blocks)))}\n"


def fixed(*values):
    return "".join(map(long, values))


FILES = {
    "starter.ss": """\
#V3.30.{release}
made_up.dat
made_up.ctl
{from_par} 0 {report} 0 0 0
{fixed_priors} {soft_bounds} 1 {last_phase} 0 1 0 -1 -2 {report_years}
0.0001 {retrospective} 1 1 1 1 {f_units} 0
{version}
""",
    "forecast.ss": "{benchmarks}\n0 0 0 0 0 0 0 0 0 0\n1\n{forecast}\n",
    "made_up.dat": """\
2001 2008 {seasons} 2 {spawning} 2 6 {areas} 2
1 {timing} 1 1 0 Trawl  # type, timing, area, units, multiplier
3 1 1 1 0 {survey}
{first_catches}
2002 1 1 60 0.01
2003 1 1 90 0.01
2005 1 1 120 0.01
2006 1 1 80 0.01
2007 1 1 70 0.01
2008 1 1 50 0.02
-9999 0 0 0 0
1 1 0 0
2 {index_kind} 0
2002 {month} 2 900 0.2
2004 {month} 2 760 0.25
2006 {month} 2 690 0.2
2008 {month} 2 720 0.3
{more_indices}
-9999 1 1 1 1
1
1 {discards}
-9999 0 0 0 0
1 30
2005 7 1 1 2 0.2 0.3
-9999 0 0 0 0 0 0
{length_classes}
1
{length_controls}
-1 0.001 0 0 0 0 1
4 20 30 40 50
{length_row} 2 9 14 5 3 11 9 1
2007 7 1 0 1 20 12 5 1 0 0 0 0 0
2004 7 2 1 0 25 8 10 7 2 0 0 0 0
{more_lengths}
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0
4 1 2 3 5
1
{age_means}
0.1 0.2 0.3 0.4 0.5 0.6 0.7
-1 0.001 0 0 0 0 1
{age_controls}
{range_method}
2006 7 1 3 2 1 -1 -1 30 1 5 9 3 2 4 7 1
2004 7 2 2 0 1 {range} 12 0 0 0 0 3 7 2 0
{more_ages}
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
1
2006 7 2 3 0 1 0 24 33 43 -1 23 32 41 50 5 6 7 0 5 6 7 4
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
0 0 {tags} 0 0
999
""",
    "made_up.ctl": """\
{weight_file} 1 1 4 1 1 0
1 1 1 0
{movement}
1 1 {design}
1 {written}
{mortality_type}
{growth_type} {growth_ages} {plus_group} 0 {added_sd} {spread}
{maturity_option} 1 {fecundity_option} 0 {offset_method}
{female_m}{female_growth}{weight}{maturity}{fecundity}{male_m}{male_growth}{weight}{other_biology}
0 0 0 0 0 0 0 0 0 0
{curve} {on_curve} 0
{recruits}{steepness}{recruitment_sd}
{deviations}
{ballpark} {f_method}
{initial_f}
2 {q_settings}
-9999 0 0 0 0 0
{q}
{trawl_pattern}
{survey_length_pattern}
0 0 0 0
{survey_age_pattern}
{trawl_selectivity}{retention}{survey_selectivity}{changes}
0 0
{adjustments}
-9999 1 0
4 {log_sd}
{lambdas}
-9999 1 1 1 1
0
999
""",
}
FIELDS = {
    **{
        "release": 21,
        "from_par": 0,
        "report": 1,
        "fixed_priors": 0,
        "soft_bounds": 1,
        "last_phase": 10,
        "report_years": 0,
    },
    **{"retrospective": 0, "f_units": 1, "version": "0 0 3.30", "benchmarks": "1 2 0.4 0.4", "forecast": "1 2"},
    **{"seasons": "1 12", "spawning": 1, "areas": 1, "timing": -1, "survey": "Côte", "month": 7, "tags": 0},
    **{"first_catches": "2001 1 1 40 0.01", "index_kind": "1 0", "discards": "2 -1\n2005 7 1 0.1 0.03"},
    **{"length_classes": "2 5 10 65", "length_row": "2005 7 1 3 2 40", "age_means": "-1 " * 7},
    **dict.fromkeys(["length_controls", "age_controls"], "-1 0.001 0 0 0 0 1"),
    **dict.fromkeys(["more_indices", "more_lengths", "more_ages", "movement", "initial_f", "changes"], ""),
    **{"range_method": 3, "range": "30 30", "adjustments": "", "lambdas": "", "log_sd": 1},
    **{"weight_file": 0, "design": "2005 2006", "written": "1 1 1 1 1", "mortality_type": 0, "growth_type": 1},
    **{"growth_ages": "1 6", "plus_group": -999, "added_sd": 0, "spread": 0, "maturity_option": 1},
    **{"fecundity_option": 1, "offset_method": 1, "curve": 3, "on_curve": 0},
    "female_m": long(0.3, prior=(-1.0, 0.4, 3)),
    "female_growth": long(20.0) + long(55.0, 2, (40, 70)) + fixed(0.3, 0.12, 0.1),
    "male_m": fixed(0.35),
    "male_growth": fixed(20.0, 50.0, 0.3, 0.12, 0.1),
    "weight": fixed(1e-5, 3.0),
    "maturity": fixed(35.0, -0.3),
    "fecundity": fixed(1.0, 0.0),
    "other_biology": fixed(1.0, 0.5),
    "recruits": long(6.8, 1, (4, 12)),
    "steepness": long(0.7),
    "recruitment_sd": fixed(0.5, 0.0, 0.0),
    "deviations": "1 2001 2006 2\n1 -3 3 0 1 1998 2002 2006 2009 0.8 0 -5 5 0",
    **{
        "ballpark": "0.2 -2001",
        "f_method": "3 4 5",
        "q_settings": "1 0 0 0 0",
        "q": long(-0.2, 1, (-3, 3), (0, 0.3, 6)),
    },
    **{"trawl_pattern": "1 1 0 0", "survey_length_pattern": "0 0 0 0", "survey_age_pattern": "12 0 0 0"},
    "trawl_selectivity": long(33.0, 2, (15, 60)) + long(10.0),
    "retention": fixed(28.0, 3.0, 10.0, 0.0),
    "survey_selectivity": fixed(1.5, 2.0),
}


def write(folder, others=None, **changes):
    """`others` has more files, by name."""
    assert set(changes) <= set(FIELDS)
    folder.mkdir(exist_ok=True)
    texts = {name: text.format(**FIELDS | changes) for name, text in FILES.items()}
    for name, text in (texts | (others or {})).items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def par_text(**changes):
    """The control file's values, in the layout of a par file."""
    biology = [0.3, 20, 55, 0.3, 0.12, 0.1, 1e-5, 3, 35, -0.3, 1, 0, 0.35, 20, 50, 0.3, 0.12, 0.1, 1e-5, 3, 1, 0.5]
    groups = {"MGparm": biology, "SR_parm": [6.8, 0.7, 0.5, 0, 0], "recdev_early": [0] * 3, "recdev1": [0] * 6}
    groups |= {"Fcast_recruitments": [0] * 4, "Q_parm": [-0.2], "selparm": [33, 10, 28, 3, 10, 0, 1.5, 2]}
    lines = ["# Number of parameters = 17 Objective function value = 0", "# dummy_parm:", "1"]
    for label, values in (groups | changes).items():
        if label.endswith("parm"):
            lines += [f"# {label}[{number}]:\n{value}" for number, value in enumerate(values, start=1)]
        else:
            lines += [f"# {label}:", " ".join(map(str, values))]
    return "\n".join([*lines, "# checksum999:", "999"])


def weight_text(rows, oldest=6):
    """Each row has the year, season, sex and fleet, and a factor on the same weights."""
    weights = [0.02, 0.1, 0.3, 0.6, 0.9, 1.2, 1.2][: oldest + 1]
    lines = [
        f"{year} {season} {sex} 1 1 {fleet} {' '.join(str(factor * weight) for weight in weights)}"
        for year, season, sex, fleet, factor in [*rows, (-9999, 1, 1, 1, 0)]
    ]
    return "\n".join([str(oldest), *lines])


def objective(folder, start="control", **changes):
    found = read_ss3(write(folder, **changes), start).objective()
    return found.value(found.start)


def by_length(pattern, lines, **others):
    return {"survey_length_pattern": pattern, "survey_age_pattern": "0 0 0 0", "survey_selectivity": lines} | others


def ramp(years, height, phase=2, listed="0"):
    return {"deviations": f"2 2001 2008 {phase}\n1 0 -1 0 1 {years} {height} 0 -5 5 {listed}"}


SEXED_DOME = fixed(35.0, -1.0, 4.0, 5.0, -999.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.5)
