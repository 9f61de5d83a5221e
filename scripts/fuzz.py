"""Coverage-guided fuzzing of our own parsers, with atheris. Every input must give a result or an InputError.

python scripts/fuzz.py PARSER [LIBFUZZER OPTIONS]     PARSER is kilometres, table, study, model, loss, timetable or log
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import pandas as pd

with atheris.instrument_imports(include=["toras_geo"]):
    from toras_geo.analyses.learning.read import read_log
    from toras_geo.analyses.loss.definition import load_loss_model
    from toras_geo.analyses.loss.frequency import build_network
    from toras_geo.errors import InputError
    from toras_geo.findings import Findings
    from toras_geo.layer_kinds import LayerKind, Placing
    from toras_geo.model.definition import THESIS, load_model
    from toras_geo.readers.features import read_features
    from toras_geo.readers.tables.columns import Column
    from toras_geo.readers.tables.kilometres import read_kilometres
    from toras_geo.readers.tables.numbers import Notation
    from toras_geo.readers.timetables.formats import read_timetable
    from toras_geo.study import FeatureSource, Study, load_study
    from toras_geo.workflows.demo import bundled_layers

CURVES = LayerKind(
    name="curves", placing=Placing.EXTENT, value="radius_m", extras=("direction", "start_date", "end_date", "scenario")
)
STUDY = Study.model_validate({"timezone": "Europe/Berlin", "layers": {"tracks": "t"}})

# The inputs that the fuzzer starts from, by parser.
SEEDS = {
    "kilometres": [b"12.345\nK12+345\n173,1 + 13\n000-210\n12m 34ch\n1.200,5 m"],
    "table": [
        (
            b"Title\n"
            b"name;from_km;to_km;radius_m;direction;start_date\n"
            b"A;1,5;002+300;1.200;C;13/05/2024\n"
            b"B;3;4;600;;1 May 2024\n"
        ),
        b'name,wkt,lon,lat,radius_m\nA,"SRID=4326;LINESTRING (1 2, 3 4)",1.5,2.5,500\n',
    ],
    "study": [(bundled_layers() / "study.toml").read_bytes()],
    "model": [THESIS.read_bytes()],
    "loss": [(bundled_layers() / "coupler.toml").read_bytes()],
    "timetable": [
        (
            b"train,station,arrival,departure,days,date\n"
            b"1,A,,23:50,Mon-Fri,\n"
            b"1,B,00:10,0:11:30,,\n"
            b"2,A,9:00 pm,,,2024-05-01\n"
        ),
        (
            b'{"TrainTimetables":[{"TrainInfo":{"TrainNo":"1"},"StopTimes":[{"StopSequence":1,"StationName":{"En":"A"},'
            b'"ArrivalTime":"04:57"}]}],"TrainDate":"2024-05-01"}'
        ),
    ],
    "log": [
        (
            b"time,km,speed_kmh,controller\n"
            b"2024-05-01T12:00:00+02:00,1,50,brake\n"
            b"1.5.2024 12:00:01,2,5,-1\n"
            b"1714557600,3,4,\n"
        )
    ],
}


def parse(parser: str, data: bytes, folder: Path) -> None:
    """Give the data to a parser, as a file in `folder`. Any exception that escapes is a finding."""
    is_json = parser == "timetable" and data.startswith(b"{")
    path = folder / ("input.json" if is_json else "input.csv")
    path.write_bytes(data)
    with suppress(InputError):
        if parser == "kilometres":
            cells = pd.Series(data.decode(errors="replace").split("\n"), dtype=object)
            for unit in (None, "m", "miles", "miles_chains", "miles_yards"):
                read_kilometres(cells, Column("km"), unit, Notation())
        elif parser == "table":
            read_features(CURVES, FeatureSource(path=str(path)), Findings())
        elif parser == "timetable":
            read_timetable(FeatureSource(path=str(path)))
        elif parser == "log":
            read_log(path, STUDY, {}, None)
        elif parser == "loss":
            build_network(load_loss_model(path))
        elif parser == "study":
            load_study(path)
        else:
            load_model(path)


def main(parser: str, libfuzzer_options: list[str]) -> None:
    """Fuzz one parser, starting from its seeds."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        corpus = folder / "corpus"
        corpus.mkdir()
        for number, seed in enumerate(SEEDS[parser]):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], str(corpus), *libfuzzer_options], lambda data: parse(parser, data, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
