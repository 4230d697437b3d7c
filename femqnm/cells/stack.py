"""The one model that the solver sees: layers that are uniform along z, in a periodic cell."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

from femqnm.cells.keys import choice, inside, shown
from femqnm.cells.lattice import Vectors, read_lattice, sides
from femqnm.cells.materials import (
    AIR,
    Material,
    MaterialLike,
    as_material,
    read_conductivity,
    read_roughness,
)
from femqnm.cells.part_sites import MOST_PARTS, check_parts, part_sites
from femqnm.cells.parts import Part
from femqnm.cells.quantities import Quantity, angle, entries, is_list, number, pair, size
from femqnm.cells.shapes import Rectangle, Shape
from femqnm.door import present
from femqnm.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LAYERS = 200
MOST_SHAPES = 200  # in one layer
PERIOD_RANGE = (1e-6, 1e6)  # mm
# These are in periods. Past them a length is far more likely a slip of units than meant.
NARROWEST_SHAPE = 1e-5
FARTHEST_REACH = 10.0
THICKNESS_RANGE = (1e-7, 1e4)
LONGEST_ASPECT = 1e3
LARGEST_BLOCH = 100.0
CHECK_UNIT = "A bare length is in mm; check its unit."


def _instances(values: Any, kind: Any, key: str, most: int) -> tuple[Any, ...]:
    found = [values] if isinstance(values, kind) else entries(values, key, most)
    for index, value in enumerate(found):
        if not isinstance(value, kind):
            name = kind.__name__
            raise InputError(f"{key}[{index}] must be a {name}, not {shown(value)}.")
    return tuple(found)


@dataclass(frozen=True, init=False)
class Layer:
    """A slab of `material`; later shapes cover earlier ones, and all wrap round the walls."""

    thickness: float
    material: Material
    shapes: tuple[Shape, ...]

    def __init__(
        self,
        thickness: Quantity,
        material: MaterialLike = AIR,
        shapes: Iterable[Shape] | Shape = (),
    ) -> None:
        vars(self).update(
            thickness=size(thickness, "thickness", zero=True),
            material=as_material(material),
            shapes=_instances(shapes, Shape, "shapes", MOST_SHAPES),
        )

    @property
    def materials(self) -> tuple[Material, ...]:
        """What fills the layer, and then each shape."""
        return (self.material, *(shape.material for shape in self.shapes))

    def lossless(self) -> Layer:
        """The same layer with perfect metal and no loss tangents."""
        shapes = [shape.made_of(shape.material.lossless()) for shape in self.shapes]
        return Layer(self.thickness, self.material.lossless(), shapes)


@dataclass(frozen=True)
class State:
    """The layers of a tunable cell in one of its named states."""

    name: str
    layers: tuple[Layer, ...]


@dataclass(frozen=True, init=False)
class Incidence:
    """A fixed angle in the front medium, or a fixed wave vector in units of 2 pi / period."""

    theta: float
    phi: float
    bloch: tuple[float, float] | None
    polarization: str

    def __init__(
        self,
        theta: Quantity = 0.0,
        phi: Quantity = 0.0,
        bloch: Iterable[Quantity] | None = None,
        polarization: str = "TM",
    ) -> None:
        vars(self).update(
            theta=angle(theta, "theta"),
            phi=angle(phi, "phi"),
            bloch=None if bloch is None else pair(bloch, "bloch", number),
            polarization=choice(polarization, ("TM", "TE"), "polarization"),
        )
        if abs(self.theta) >= 90:
            raise InputError(f"theta must be between -90 and 90 degrees, not {shown(theta)}.")
        if self.bloch is not None and (self.theta or self.phi):
            raise InputError("bloch fixes the wave vector, so theta and phi cannot be given too.")
        if self.bloch is not None and max(map(abs, self.bloch)) > LARGEST_BLOCH:
            raise InputError(
                f"bloch is in units of 2 pi / period and at most {LARGEST_BLOCH:g}, "
                f"not {shown(bloch)}. The edge of the zone is [0.5, 0]."
            )


@dataclass(frozen=True, init=False)
class Port:
    """One plane wave: side "front" or "back", diffraction order, and "TM" or "TE"."""

    side: str
    order: tuple[int, int]
    polarization: str

    def __init__(self, side: str, order: Iterable[int] = (0, 0), polarization: str = "TM") -> None:
        x, y = pair(order, "order", number)
        if x % 1 or y % 1:
            raise InputError(f"order must be two whole numbers, not {shown(order)}.")
        vars(self).update(
            side=choice(side, ("front", "back"), "side"),
            order=(int(x), int(y)),
            polarization=choice(polarization, ("TM", "TE"), "polarization"),
        )


class Drawable:
    """Pictures of anything that has a stack."""

    def stack(self) -> Stack:
        """The layers and shapes."""
        raise NotImplementedError

    def plot(self) -> Figure:
        """A drawing of each patterned layer and of the stack."""
        return present("plot", self)

    def _repr_html_(self) -> str:
        return str(present("html", self))


@dataclass(frozen=True, init=False)
class Stack(Drawable):
    """Layers from the front to the back, between two half-spaces.

    `back` is a permittivity or "metal", which is stored as None. `conductivity` is in S/m, or
    None for perfect metal, and `roughness` is RMS; a metal may have its own. `ports` is None for
    every open channel. `lattice` takes two vectors in place of `period`, which is then the length
    of the first and the distance between the rows along it. `states` come from a cell's [states].
    """

    period: tuple[float, float]
    layers: tuple[Layer, ...]
    front: float
    back: float | None
    conductivity: float | None
    incidence: Incidence
    ports: tuple[Port, ...] | None
    roughness: float | None = None
    lattice: Vectors | None = None
    states: tuple[State, ...] = ()

    def __init__(
        self,
        period: Quantity | Iterable[Quantity] | None = None,
        layers: Iterable[Layer] | Layer = (),
        front: MaterialLike = 1.0,
        back: MaterialLike | None = 1.0,
        conductivity: Quantity | None = None,
        incidence: Incidence | None = None,
        ports: Iterable[Port] | None = None,
        *,
        roughness: Quantity | None = None,
        lattice: Iterable[Iterable[Quantity]] | None = None,
        states: Iterable[State] = (),
    ) -> None:
        if not isinstance(incidence, Incidence | None):
            raise InputError(f"incidence must be an Incidence, not {shown(incidence)}.")
        periods, vectors = _read_cell(period, lattice)
        vars(self).update(
            period=periods,
            lattice=vectors,
            states=tuple(states),
            roughness=read_roughness(roughness) or None,
            layers=_instances(layers, Layer, "layers", MOST_LAYERS),
            front=_half_space(front, "front"),
            back=None if back is None else _half_space(back, "back"),
            conductivity=read_conductivity(conductivity),
            incidence=incidence or Incidence(),
            ports=None if ports is None else _instances(ports, Port, "ports", 10_000),
        )
        if self.front is None:
            raise InputError("front cannot be metal: the wave arrives there. Give a permittivity.")
        if not self.layers:
            raise InputError("layers is empty. A stack needs at least one layer.")
        if self.back is None and any(port.side == "back" for port in self.ports or ()):
            raise InputError("ports has one at the back, but the back is metal.")
        for index, layer in enumerate(self.layers):
            _check_scale(layer, f"layer[{index}]", max(self.period))
        if any(isinstance(m, Part) for layer in self.layers for m in layer.materials):
            self._place_parts()
        metals = [m for layer in self.layers for m in layer.materials if m.metal]
        conducts = self.conductivity or any(m.conductivity for m in metals)
        if (self.roughness and not conducts) or any(
            m.roughness and not (m.conductivity or self.conductivity) for m in metals
        ):
            raise InputError(
                "roughness has no effect on perfect metal. Give a conductivity: copper is 5.8e7."
            )

    def _place_parts(self) -> None:
        """Give a part that fills its sheet a rectangle, and check them all."""
        layers = list(self.layers)
        for index, layer in enumerate(layers):
            if isinstance(layer.material, Part):
                if layer.shapes or self.lattice:
                    raise InputError(
                        f"layer[{index}].material is a part, which can only fill a plain sheet of "
                        "a rectangular cell. Give it as a rectangle in shapes."
                    )
                layers[index] = Layer(layer.thickness, AIR, Rectangle(self.period, layer.material))
        vars(self)["layers"] = tuple(layers)
        if (count := len(part_sites(self))) > MOST_PARTS:
            raise InputError(f"A cell may have at most {MOST_PARTS} parts, but has {count}.")
        for index, layer in enumerate(layers):
            check_parts(layer, index, self.vectors)

    @property
    def vectors(self) -> Vectors:
        """The lattice's two vectors. Orders and `bloch` count in their reciprocal vectors."""
        return self.lattice or ((self.period[0], 0.0), (0.0, self.period[1]))

    def stack(self) -> Stack:
        """Itself, so that a stack serves wherever a cell does."""
        return self

    @property
    def thickness(self) -> float:
        """The distance between the outer faces, in mm."""
        return sum(layer.thickness for layer in self.layers)

    @property
    def state_names(self) -> tuple[str, ...]:
        """Those of a tunable cell, in the order of its file."""
        return tuple(state.name for state in self.states)

    def in_state(self, name: str) -> Stack:
        """The stack in one of its states."""
        if not self.states:
            raise InputError(f"state is {shown(name)}, but the cell has no [states].")
        place = self.state_names.index(choice(name, self.state_names, "state"))
        return replace(self, layers=self.states[place].layers, states=())

    def each_state(self) -> list[Stack]:
        """The stack in each of its states, or itself if it has none."""
        return [replace(self, layers=state.layers, states=()) for state in self.states] or [self]

    def unloaded(self) -> Stack:
        """What stacks share if only the values of their parts differ, and one solve serves them.

        Each part is replaced by a number, which equal parts share since they may make a mirror.
        """
        numbers: dict[object, int] = {}

        def numbered(shape: Shape) -> Shape:
            if not isinstance(part := shape.material, Part):
                return shape
            number = numbers.setdefault(part.values, len(numbers))
            return shape.made_of(Part(resistance=number, along=part.along))

        layers = [
            replace(layer, shapes=tuple(map(numbered, layer.shapes))) for layer in self.layers
        ]
        return replace(self, layers=tuple(layers), states=()) if numbers else self

    def lossless(self) -> Stack:
        """The same stack with perfect metal and no loss tangents."""
        layers = tuple(map(Layer.lossless, self.layers))
        states = tuple(State(s.name, tuple(map(Layer.lossless, s.layers))) for s in self.states)
        return replace(self, layers=layers, conductivity=None, roughness=None, states=states)


def _read_cell(period: object, lattice: object) -> tuple[tuple[float, float], Vectors | None]:
    if lattice is None:
        if period is None:
            raise InputError("A stack needs a period, or else a lattice.")
        return read_period(period), None
    vectors = read_lattice(lattice)
    with inside("lattice: its "):
        periods = read_period(sides(vectors))
    if period is not None and read_period(period) != periods:  # `replace` passes both
        raise InputError(f"period {shown(period)} contradicts the lattice. Give only one.")
    return periods, None if vectors == ((periods[0], 0), (0, periods[1])) else vectors


def read_period(value: object) -> tuple[float, float]:
    """The periods along x and y, from a pair or from one length."""
    x, y = pair(value, "period", size) if is_list(value) else (size(value, "period"),) * 2
    low, high = PERIOD_RANGE
    if min(x, y) < low or max(x, y) > high:
        raise InputError(f"period must be from 1 nm to 1 km, not {shown(value)}. {CHECK_UNIT}")
    if max(x, y) > LONGEST_ASPECT * min(x, y):
        raise InputError(
            f"period {shown(value)} has one side over {LONGEST_ASPECT:g} times the other. "
            + CHECK_UNIT
        )
    return x, y


def check_thickness(thickness: float, key: str, period: float) -> None:
    """Refuse a thickness that is out of all proportion to the period."""
    low, high = THICKNESS_RANGE
    if thickness and not low <= thickness / period <= high:
        raise InputError(
            f"{key} must be 0, or from {low:g} to {high:g} periods, but is {thickness:g} mm "
            f"with a period of {period:g} mm. {CHECK_UNIT}"
        )


def check_width(width: float, key: str, period: float) -> None:
    """Refuse a feature too narrow to mesh in this period."""
    if width < NARROWEST_SHAPE * period:
        raise InputError(
            f"{key} is {width:g} mm across, under {NARROWEST_SHAPE:g} of the period of "
            f"{period:g} mm. {CHECK_UNIT}"
        )


def _check_scale(layer: Layer, key: str, period: float) -> None:
    check_thickness(layer.thickness, f"{key}.thickness", period)
    for index, shape in enumerate(layer.shapes):
        name = f"{key}.shapes[{index}] ({shape.key})"
        width, reach = shape.extent()
        if reach > FARTHEST_REACH * period:
            raise InputError(
                f"{name} reaches {reach:g} mm from the cell's center, over {FARTHEST_REACH:g} "
                f"times the period of {period:g} mm. {CHECK_UNIT}"
            )
        check_width(width, name, period)


def _half_space(value: MaterialLike, key: str) -> float | None:
    material = as_material(value, key)
    if material.is_dispersive:
        raise InputError(
            f"{key} cannot be dispersive: the ports' half-spaces are lossless. Put the material in "
            'a layer. For a bulk metal make that many skin depths thick, with back = "metal".'
        )
    if material.loss_tangent:
        raise InputError(f"{key} cannot have a loss_tangent: the ports' half-spaces are lossless.")
    if (
        isinstance(material.permittivity, tuple)
        or material.lossless() != material
        or material.sheet_resistance
        or isinstance(material, Part)
    ):
        raise InputError(
            f'{key} must be one permittivity, or "metal" with the stack\'s conductivity. '
            "Put any other material in a layer."
        )
    return None if material.metal else material.permittivity


class Structure(Protocol):
    """Anything that can be solved: a cell or a stack."""

    def stack(self) -> Stack:
        """The layers and shapes."""
