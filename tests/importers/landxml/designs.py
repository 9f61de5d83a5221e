"""LandXML files built for tests. Their points come from scipy's adaptive quadrature, not from the importer's sums."""

import cmath
import math
import re
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.integrate import quad

from tests.studies import CRS, X, Y, toras
from toras_geo import assess

METRES = '<Units><Metric linearUnit="meter"/></Units>'
UTM = '<CoordinateSystem epsgCode="32632"/>'
INF = math.inf


class Pen:
    """Draws elements one after another, at first due east. A radius is above 0 to the left. All is given in metres."""

    def __init__(self, x=X, y=Y, heading=0.0, unit_m=1.0, decimals=6):
        self.at, self.heading = complex(x, y), heading
        self.unit_m = unit_m
        self.decimals = decimals
        self.xml = ""

    def number(self, m):
        return "INF" if math.isinf(m) else f"{m / self.unit_m:.{self.decimals}f}"

    def tags(self, **points):
        return "".join(f"<{tag}>{self.number(p.imag)} {self.number(p.real)}</{tag}>" for tag, p in points.items())

    def line(self, length):
        end = self.at + cmath.rect(length, self.heading)
        self.xml += f'<Line length="{self.number(length)}">{self.tags(Start=self.at, End=end)}</Line>\n'
        self.at = end
        return self

    def arc(self, length, radius):
        centre = self.at + 1j * cmath.rect(radius, self.heading)
        end = centre + (self.at - centre) * cmath.rect(1, length / radius)
        self.xml += (
            f'<Curve rot="{"ccw" if radius > 0 else "cw"}" radius="{self.number(abs(radius))}"'
            f' length="{self.number(length)}">{self.tags(Start=self.at, Center=centre, End=end)}</Curve>\n'
        )
        self.at = end
        return self.turn(length / radius)

    def spiral(self, length, first, last, kind="clothoid", ramp=lambda u: u):
        def turned(s):
            return quad(lambda t: 1 / first + (1 / last - 1 / first) * ramp(t / length), 0, s)[0]

        chord = quad(lambda s: cmath.rect(1, turned(s)), 0, length, complex_func=True)[0]
        turn = turned(length)
        pi = self.at + cmath.rect(chord.real - chord.imag / math.tan(turn), self.heading)
        end = self.at + chord * cmath.rect(1, self.heading)
        self.xml += (
            f'<Spiral spiType="{kind}" rot="{"ccw" if turn > 0 else "cw"}" length="{self.number(length)}"'
            f' radiusStart="{self.number(abs(first))}" radiusEnd="{self.number(abs(last))}">'
            f"{self.tags(Start=self.at, PI=pi, End=end)}</Spiral>\n"
        )
        self.at = end
        return self.turn(turn)

    def turn(self, angle):
        self.heading += angle
        return self

    def jump(self, step):
        self.at += step
        return self


def bend(**pen):
    """1,000 m: a straight of 300, a transition of 100, 200 at a radius of 600, and the same again."""
    return Pen(**pen).line(300).spiral(100, INF, 600).arc(200, 600).spiral(100, 600, INF).line(300)


def profile(*points, name="P", extra=""):
    """Each point is XML, or a station and a height."""
    tags = [point if isinstance(point, str) else f"<PVI>{point[0]} {point[1]}</PVI>" for point in points]
    return f'<Profile><ProfAlign name="{name}" {extra}>{"".join(tags)}</ProfAlign></Profile>'


def equation(internal, ahead, way="increasing"):
    return f'<StaEquation staInternal="{internal}" staAhead="{ahead}" staIncrement="{way}"/>'


LEVEL = profile((-1e6, 100), (1e6, 100))


def alignment(plan, rest=LEVEL, name="A", start=0):
    geometry = plan if isinstance(plan, str) else plan.xml
    return f'<Alignment name={quoteattr(name)} staStart="{start}"><CoordGeom>{geometry}</CoordGeom>{rest}</Alignment>'


def landxml(*alignments, head=METRES + UTM, namespace="http://www.landxml.org/schema/LandXML-1.2"):
    return f'<LandXML xmlns="{namespace}">{head}<Alignments>{"".join(alignments)}</Alignments></LandXML>'


class Design:
    """Imports files, each into a folder of its own, and reads back what the last one gave."""

    def __init__(self, folder):
        self.root = folder
        self.count = 0

    def attempt(self, content, *options):
        self.count += 1
        self.folder = self.root / f"study{self.count}"
        file = self.root / "design.xml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        done = toras("import", "landxml", file, "-o", self.folder, *options)
        self.said = done.out
        self.warnings = "\n".join(re.findall("^Warning: (.*)", done.out, re.M))
        return done

    def load(self, content, *options):
        done = self.attempt(content, *options)
        assert done.status == 0, done.err
        return self

    def refusal(self, content, *options):
        done = self.attempt(content, *options)
        assert (done.status, self.folder.exists()) == (2, False), done.out
        assert "design.xml: " in done.err
        return done.err

    def assess(self, *, network=False, **rules):
        text = (self.folder / "study.toml").read_text(encoding="utf-8")
        if network:
            text = re.sub(r"(?m)^\[route\]\nfrom.*\nto.*", "[network]", text)
        text += "[rules]\n" + "".join(f"{key} = {value}\n" for key, value in rules.items())
        (self.folder / "changed.toml").write_text(text, encoding="utf-8")
        return assess(self.folder / "changed.toml")

    def priors(self, factor, block_m, **rules):
        return self.assess(block_length_m=block_m + 0.1, **rules).blocks[factor].tolist()

    def metres(self, factor, **rules):
        blocks = self.assess(**rules).blocks
        return (blocks[factor] * blocks["length_m"]).sum(skipna=False)

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", dtype={"line": str}, keep_default_na=False)

    def track(self, crs=CRS):
        """Each vertex's x, y and kilometre."""
        lon, lat, km = shapely.get_coordinates(shapely.from_wkt(self.table("tracks")["wkt"][0]), include_m=True).T
        return np.array([*Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat), km])
