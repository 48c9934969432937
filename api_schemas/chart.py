"""What the chart draws. Longitudes run on across 180, so that no line or grid is cut there."""

from typing import Annotated, Literal

from pydantic import Field

from api_schemas.base import Model, Quantity
from api_schemas.regions import Bounds, Region

Vertex = tuple[float, float]


class Nodes(Model):
    """Evenly spaced. Each stands for the cell around it."""

    x: tuple[float, float]
    """The first node and the last."""
    y: tuple[float, float]
    nx: int
    ny: int


class CurrentsWindow(Nodes):
    """Each list goes along x first, from the south. All are empty if the view misses the data."""

    time: float | str
    u: list[float]
    """East; m/s where the dataset has units. Zero on land, as in the interpolation."""
    v: list[float]
    ground: list[int]
    """0 for water, 2 for land and 3 for a gap."""
    thinned: bool
    """Some of the dataset's nodes are left out, and so may be an island."""
    depth: str | None
    """Of these currents, in words."""


class Shape(Model):
    kind: str
    """What it shows, such as `ridge` or `keep_out`."""
    form: Literal["lines", "area", "points"]
    parts: list[list[Vertex]]
    """Lines; or rings, filled by the even-odd rule; or one list of points."""
    name: str | None = None
    time: float | str | None = None
    """Of a shape that moves, which is listed once for each time."""
    frame: int | None = None
    """In a series."""


class Outlines(Model):
    shapes: list[Shape]


class FieldLayer(Nodes):
    name: str
    """The output that holds its values."""
    label: str
    """With the unit."""
    scale: tuple[float, float] | None = None
    """The ends of its colour bar. Absent if it numbers sets, with -1 for none."""
    frames: int | None = None
    """The length of its first axis, in a series."""


class Layers(Model):
    geographic: bool
    view: Bounds
    """West, east, south and north of what a map of it should show."""
    fields: list[FieldLayer]
    shapes: list[Shape]
    notes: list[str]
    """What is left out, to keep the reply small."""


class PlacesText(Model):
    text: str
    """A typed position; the text of a KML, GPX, GeoJSON or WKT file; or a KMZ in base64."""
    buffer: Quantity = "1km"
    """A line becomes all that is within this distance of it."""


class NamedPlace(Model):
    name: Annotated[str, Field(max_length=200)] = ""
    point: Vertex | None = None
    region: Region | None = None
    from_line: bool = False


class Places(Model):
    places: list[NamedPlace]
