"""Rolled sections by name."""

from femcore.errors import check_choice, checked_keywords
from femcore.expressions.expression import Scalar
from femcore.sections.catalogue import look_up
from femcore.sections.section import ISection

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4, "ft": 304.8}


class Profile(ISection):
    """A European or US rolled I or H section about its strong axis, with its root fillets.

    It keeps its `name` and `unit`, and its `depth`, `width`, `flange`, `web` and `root_radius`.

    Args:
        name: Such as "HEB300", "IPE 300", "UB 457x191x67" or "W14x90".
        unit: The model's unit of length: "m", "cm", "mm", "in" or "ft".
        residual_stress: As for `ISection`.
        layers: As for `ISection`.
    """

    @checked_keywords
    def __init__(
        self, name: str, *, unit: str, residual_stress: Scalar = 0.0, layers: int = 20
    ) -> None:
        check_choice("unit", unit, _MILLIMETRES)
        self.name, dimensions = look_up(name)
        self.unit = unit
        sizes = {key: mm / _MILLIMETRES[unit] for key, mm in dimensions._asdict().items()}
        self.depth, self.width, self.flange, self.web, self.root_radius = sizes.values()
        super().__init__(**sizes, residual_stress=residual_stress, layers=layers)

    def __repr__(self) -> str:
        return f"Profile({self.name!r}, unit={self.unit!r})"
