"""The schemes by number. Each has `evaluate(range, params, body, key)`, the slot within a part."""

from collections.abc import Callable

from ..span import Span
from . import chd, double_displacement, fks, hagerup_tholey, oms_displacement, pagh, phast, pilot

Evaluate = Callable[[int, tuple[int, int], Span, int], int]

SCHEMES: dict[int, tuple[str, Evaluate]] = {
    1: ("pilot", pilot.evaluate),
    2: ("chd", chd.evaluate),
    3: ("pagh", pagh.evaluate),
    4: ("hagerup-tholey", hagerup_tholey.evaluate),
    5: ("double-displacement", double_displacement.evaluate),
    6: ("oms-displacement", oms_displacement.evaluate),
    7: ("fks", fks.evaluate),
    9: ("phast", phast.evaluate),
}
