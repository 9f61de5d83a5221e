"""The weather network, and the file that holds its estimates."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from toras_geo.errors import InputError
from toras_geo.model.definition import Count, Node
from toras_geo.model.estimation import Records, estimate_node, weak_prior
from toras_geo.toml_files import Settings, read_toml

BUILT_IN = Path(__file__).with_name("fra.toml")
FORMAT_VERSION = 1
WEATHER = ("wind", "snow", "fog", "rain", "flood", "heat", "cold")
MECHANISMS = {  # the paper's Table 7
    "aerodynamic": ("wind",),
    "obstruction": ("wind", "snow", "flood"),
    "slipping": ("snow", "rain"),
    "vision": ("snow", "fog", "rain"),
    "track_bed": ("rain", "flood"),
    "geometry": ("rain", "heat"),
    "component": ("flood", "cold"),
}
LEAF = "derailment"
PARENTS = MECHANISMS | {LEAF: tuple(MECHANISMS)}
NODES = (*WEATHER, *PARENTS)

# The paper's own figures (Tables 9 and 10), as the fractions that give them. Its intervals imply this n for all.
PUBLISHED_N = 9087
PUBLISHED = {
    "wind": (29, 112),
    "snow": (54, 112),
    "flood": (9, 112),
    "aerodynamic | wind": (12, 29),
    "aerodynamic | no wind": (1, 111),
    "vision | rain": (1, 2),
    "vision | no rain": (1, 111),
}


class WeatherModel(Settings):
    """The estimates of the weather network, as its file holds them."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: str = "Unnamed model"
    note: str = ""
    weather: dict[str, tuple[Count, Count]]  # the accidents with it, and without
    nodes: dict[str, Node]

    @model_validator(mode="after")
    def _check_is_weather_network(self) -> Self:
        """Refuse a model whose nodes and arcs are not the paper's, or that lacks the counts behind them."""
        for name in WEATHER:
            if name not in self.weather or sum(self.weather[name]) == 0:
                raise ValueError(f"weather.{name} needs its counts")
        for name, parents in PARENTS.items():
            node = self.nodes.get(name)
            if node is None or node.parents != parents or not node.counts:
                raise ValueError(f"nodes.{name} needs the parents {', '.join(parents)}, a table and counts")
        unknown = {*self.weather, *self.nodes} - set(NODES)
        if unknown:
            raise ValueError(f"'{min(unknown)}' is not a node of the weather network")
        if not (self.nodes[LEAF].chance() > 0).any():
            raise ValueError(f"nodes.{LEAF} makes a derailment impossible")
        return self


def load_weather_model(path: Path | None = None) -> WeatherModel:
    """Read a weather model's file, or else the built-in one, which is estimated from the FRA's reports."""
    return read_toml(path or BUILT_IN, WeatherModel, FORMAT_VERSION)


def estimate(records: Records, name: str, note: str) -> WeatherModel:
    """Estimate the weather network from coded accidents at turnouts."""
    counts = {}
    for node in NODES:
        without_it, with_it, _empty = records.tally(node)
        if with_it == 0 and without_it == 0:
            raise InputError(
                f"no record has a value for {node}. Give records that do, or none to use the built-in model."
            )
        counts[node] = (float(with_it), float(without_it))
    nodes = {
        node: estimate_node(records, node, parents, weak_prior(records, node, parents))
        for node, parents in PARENTS.items()
    }
    return WeatherModel(name=name, note=note, weather={root: counts[root] for root in WEATHER}, nodes=nodes)
