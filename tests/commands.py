"""Every command of the CLI, found from the CLI itself, and small inputs on which to run each."""

import inspect
import shlex
import shutil
import typing

import numpy as np
import pandas as pd
import typer.main

from tests.drives import simulated_drive, simulated_records
from tests.studies import FACTORS, ROOT, Worked, point, toras
from toras_geo.analyses.accidents.lexicon import BUILT_IN as LEXICON
from toras_geo.analyses.line_safety.parameters import BUILT_IN as PARAMETERS
from toras_geo.analyses.turnouts.definition import BUILT_IN as WEATHER_MODEL
from toras_geo.analyses.turnouts.definition import WEATHER, load_weather_model
from toras_geo.cli.main import app
from toras_geo.model.definition import THESIS, Model, load_model

STUDY = "study/study.toml"
# A command that needs only these is run on them, with no entry in EXAMPLES.
USUAL = {"study": STUDY, "result": "run/risk.gpkg", "model": "model.toml", "output": "out"}
# Each file or folder that is named here is read, and so is all that lies in a folder with a study or a loss model.
EXAMPLES = {
    "demo": ["-o demo"],
    "score": ["priors.csv --model model.toml -o out"],
    "mitigate": [
        "run/risk.gpkg --reduce 10 -o out/plan.csv",
        "priors.csv --model model.toml --to-mean -o out/plan.csv",
    ],
    "brief": [f"{STUDY} -o out/brief.html"],
    "timetable": [f"{STUDY} --from-date 2024-05-03 --to-date 2024-05-03 -o out"],
    "accidents": [f"reports --train coded.csv --lexicon lexicon.toml --study {STUDY} -o out"],
    "line-safety": [f"{STUDY} --atp 20:22 -o out", "items.csv --after after.csv --parameters parameters.toml -o out"],
    "turnouts": [f"{STUDY} --model weather.toml -o out", "derailments.csv -o out"],
    "loss": ["loss/loss.toml -o out", "run/risk.gpkg loss/loss.toml --accidents-a-year 2 -o out"],
    "import osm": ["line.osm --from Alder --to Cedar -o out"],
    "import landxml": ["design.xml --crs EPSG:32632 -o out"],
    "model label": [f"{STUDY} logs -o out/records.csv"],
    "model learn": ["records.csv --base model.toml --start structure.toml -o out/learned.toml"],
    "model validate": ["model.toml -o out/report.html", "--model model.toml -o out"],
    "model export": ["model.toml -o out", "--model model.toml -o out/net.bif"],
}
_WHOLE_FOLDERS = ("study", "loss")

_OSM = """<osm version="0.6">
<node id="1" lat="50" lon="7.00"><tag k="railway" v="stop"/><tag k="name" v="Alder"/></node>
<node id="2" lat="50" lon="7.03"><tag k="railway" v="stop"/><tag k="name" v="Cedar"/></node>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="railway" v="rail"/></way>
</osm>"""
_LANDXML = """<LandXML><Units><Metric linearUnit="meter"/></Units><Alignments><Alignment name="A" staStart="0">
<CoordGeom><Line><Start>5500000 500000</Start><End>5500000 501000</End></Line></CoordGeom>
<Profile><ProfAlign><PVI>0 100</PVI><PVI>1000 90</PVI></ProfAlign></Profile>
</Alignment></Alignments></LandXML>"""
_LOSS = """frequency = "n"
severity = "x"
learning = { records = "storms.csv", expert_weight = 0.5 }
nodes.storm = { states = ["no", "yes"], chances = [0.8, 0.2] }
nodes.n = { parents = ["storm"], table = { no = { poisson = 1 }, yes = { poisson = 2 } } }
severities.x = { distribution = "uniform", parameters = [0, 1] }
"""


def all_commands(group=None, prefix=""):
    """Each command by its words, as in "model learn"."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            found |= all_commands(command, f"{prefix}{name} ")
        else:
            found[prefix + name] = command
    return found


def examples_of(name):
    """The arguments on which to run a command: its own examples, or else the usual file for each path that it takes."""
    if name in EXAMPLES:
        return [shlex.split(example) for example in EXAMPLES[name]]
    arguments = []
    for parameter in path_parameters(all_commands()[name]):
        if parameter.opts[0].startswith("-"):
            arguments.append(parameter.opts[0])
        arguments.append(USUAL.get(parameter.name, f"give-{name}-an-entry-in-EXAMPLES"))
    return [arguments]


def path_parameters(command):
    hints = typing.get_type_hints(inspect.unwrap(command.callback))
    return [parameter for parameter in command.params if "Path" in str(hints.get(parameter.name))]


def inputs_of(arguments, folder):
    """The files that an example reads, told from its arguments alone."""
    files = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        path = folder / argument
        if argument.split("/")[0] in _WHOLE_FOLDERS:
            path = path.parent
        if before not in ("-o", "--output") and path.exists():
            files += sorted(path.iterdir()) if path.is_dir() else [path]
    if "demo" in arguments:
        files += sorted(file for file in (folder / "demo/study").iterdir() if file.name != "coupler.toml")
        files.remove(folder / "demo/study/palencia_santander.csv")
    return files


def make_inputs(folder):
    """Write the files that the examples name."""
    study = _study_of_every_source(folder / "study")
    assert toras("run", study.path, "-o", folder / "run").status == 0
    for file in (folder / "run").iterdir():
        if file.name != "risk.gpkg":
            file.unlink()
    shutil.copytree(ROOT / "layers", folder / "demo/study")

    copies = {
        "model.toml": THESIS,
        "lexicon.toml": LEXICON,
        "parameters.toml": PARAMETERS,
        "weather.toml": WEATHER_MODEL,
    }
    copies |= dict.fromkeys(("items.csv", "after.csv"), ROOT / "layers/palencia_santander.csv")
    texts = {name: path.read_text(encoding="utf-8") for name, path in copies.items()}
    weather = Model.model_construct(factors=WEATHER, nodes=load_weather_model().nodes)
    coded = [("The driver was speeding.", "human_failure"), ("A rail was broken.", "technical_failure")] * 15
    texts |= {
        "priors.csv": pd.DataFrame(dict.fromkeys(FACTORS, (0.2, 0.7))).to_csv(index=False),
        "reports/first.txt": "The driver was speeding in the rain.",
        "reports/more.csv": "id,text,lon,lat\n7,A rail was broken.,9.01,49.65\n",
        "coded.csv": pd.DataFrame(coded, columns=["text", "risk_event"]).to_csv(index=False),
        "derailments.csv": simulated_records(weather, 300, 0, prior=0.3).to_csv(index=False),
        "loss/loss.toml": _LOSS,
        "loss/storms.csv": "storm\nno\nyes\n",
        "line.osm": _OSM,
        "design.xml": _LANDXML,
        "logs/one.csv": simulated_drive(np.random.default_rng(0))[0].to_csv(index=False),
        "records.csv": simulated_records(load_model(), 300, 0).to_csv(index=False),
        "structure.toml": '[arcs]\noverspeed = ["curve"]\n',
    }
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def _study_of_every_source(folder):
    """A study that names a file under each of its keys that can: layers, factors, weather and model."""
    study = Worked(folder).set(timezone="UTC", trip={"train": "1", "date": "2024-05-03"}, model="model.toml")
    shutil.copy(THESIS, folder / "model.toml")
    study.table("timetable", "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n")
    study.table("speed_limits", "from_km,to_km,speed_kmh\n20,24,80\n")
    study.shapes("turnouts", [point(500)], suffix="shp")
    study.grid("rainfall", [0, 5, 0, 0], units="mm")
    study.table("bends", "from_km,to_km\n20,21\n").grid("snow", [5, 0, 0, 0])
    snow = study.layers.pop("snow") | {"above": 1}
    return study.set(factors={"curve": study.layers.pop("bends")}, weather={"snow": snow})
