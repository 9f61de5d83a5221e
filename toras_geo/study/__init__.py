"""The study file, as validated and frozen settings."""

from toras_geo.study.rain import RainSource
from toras_geo.study.settings import Layers, Rules, Study, Trip, load_study
from toras_geo.study.sources import Binding, FeatureSource, GridSource, InFolder, Source, Weather
from toras_geo.study.values import Place, Text

__all__ = [
    "Binding",
    "FeatureSource",
    "GridSource",
    "InFolder",
    "Layers",
    "Place",
    "RainSource",
    "Rules",
    "Source",
    "Study",
    "Text",
    "Trip",
    "Weather",
    "load_study",
]
