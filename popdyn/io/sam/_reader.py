"""read_sam: the StateSpace model that a SAM stock's files describe."""

from pathlib import Path

from popdyn.io._text import refusals_about
from popdyn.io.lowestoft._data import landed_parts
from popdyn.io.sam import _folder, _process
from popdyn.io.sam._config import Config
from popdyn.io.sam._config_file import read_entries
from popdyn.io.sam._data import CATCH, SamData, read_data
from popdyn.io.sam._parameters import Parameters
from popdyn.io.sam._side_tables import read_held, read_weights
from popdyn.io.sam._sources import Sources
from popdyn.models.state_space._state_space import StateSpace
from popdyn.population._fleet import Fleet
from popdyn.population._recruitment_form import _RecruitmentForm
from popdyn.population._stock import Stock
from popdyn.storage._paths import PathLike, as_path


def read_sam(folder: PathLike, config: PathLike | None = None, *, encoding: str | None = None) -> StateSpace:
    """Read a stock of SAM (the R package stockassessment) as a model whose objective is SAM's.

    A setting that would change the fit, and that popdyn does not have, is refused by name.

    Args:
        folder: It holds cn.dat, survey.dat and the rest, whose names may share a prefix; or it holds them in a folder
            `data`. Any weights.csv (fleet, year, age, weight) and held.csv (name, index, value) are read too. If the
            folder has several stocks, give the catch file of one.
        config: The path of a configuration. By default it is the folder's model.cfg, or that in a folder `conf`;
            and where there is none, SAM's defaults.
        encoding: The code page, if names are in neither Unicode nor Windows-1252.
    """
    given = as_path(folder)
    data = read_data(_folder.data_path(given), encoding)
    files = _folder.companions(data.fleets[0].path, None if config is None else as_path(config))
    entries = {} if files.config is None else read_entries(files.config, encoding)
    settings = Config(entries, files.config or given, data)
    weights = {} if files.weights is None else read_weights(files.weights, data.fleets, encoding)
    parameters = Parameters({} if files.held is None else read_held(files.held, encoding))

    sds = _process.sds_of_numbers(settings, parameters)
    recruits = _process.recruits(settings, data, parameters, sds[settings.ages[0]])
    stock = _stock(_name(given), settings, data, recruits)
    fleet = Fleet(
        CATCH,
        catch=data.fleets[0].observed,
        weight_at_age=data.catch_weights(settings.ages),
        **landed_parts(data.tables),
    )
    fishing, survival = _process.fishing(settings, data, parameters), _process.survival(settings, sds)
    sources = Sources(settings, data, weights, parameters).all(fleet)
    parameters.check_held()
    plus_group = settings.plus_groups()[0]
    with refusals_about(str(given)):
        model = StateSpace(
            stock, fleet, sources, fishing=fishing, survival=survival, plus_group=plus_group, note=_note(stock, files)
        )
        return model.fix(parameters.fixed) if parameters.fixed else model


def _stock(name: str, config: Config, data: SamData, recruits: _RecruitmentForm) -> Stock:
    ages = config.ages
    return Stock(
        name,
        ages=ages,
        mortality=data.biology("natural_mortality", ages),
        maturity=data.biology("maturity", ages),
        weight=data.biology("stock_weights", ages),
        spawning_time=data.biology("m_before_spawning", ages),
        f_before_spawning=data.biology("f_before_spawning", ages),
        recruitment=recruits,
        f_ages=config.f_ages(),
    )


def _name(given: Path) -> str:
    """The titles in SAM's files seldom name the stock, but its folder or the files' prefix does."""
    path = given.resolve()
    if not path.is_dir():
        if prefix := path.name[: max(path.name.lower().rfind("cn"), 0)].strip("_-. "):
            return prefix
        path = path.parent
    return _folder.stock_folder(path).name.strip() or "stock"


def _note(stock: Stock, files: _folder.Companions) -> str:
    settings = "SAM's default settings" if files.config is None else f"the settings in {files.config.name}"
    others = "".join(f", and {path.name}" for path in (files.weights, files.held) if path is not None)
    return f"Data as in the SAM files of {stock.name}, with {settings}{others}."
