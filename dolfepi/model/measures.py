"""UFL measures that take the mesh's names."""

from typing import Any

import ufl

from dolfepi.model.declarations import PLANE, Support

# UFL numbers its subdomains, so each name gets a number past any that a mesh file would use.
_FIRST_NUMBER = 1 << 40
_numbers: dict[str, int] = {}


class NamedMeasure(ufl.Measure):
    """`ds("coast")`, `dx(("Beira", "Dondo"))`, and all that a UFL measure takes."""

    def __init__(self, kind: str) -> None:
        super().__init__(kind, domain=PLANE)

    def __call__(self, subdomain_id: Any = None, *others: Any, **options: Any) -> ufl.Measure:
        if subdomain_id is not None:
            parts = subdomain_id if isinstance(subdomain_id, tuple | list) else (subdomain_id,)
            subdomain_id = tuple(
                _numbers.setdefault(str(part), _FIRST_NUMBER + len(_numbers)) for part in parts
            )
        return super().__call__(subdomain_id, *others, **options)


def support_of(integral: ufl.Integral) -> Support:
    names = {number: name for name, number in _numbers.items()}
    marker = integral.subdomain_id()
    numbers = () if isinstance(marker, str) else marker if isinstance(marker, tuple) else (marker,)
    return Support(
        integral.integral_type(),
        tuple(names.get(number, str(number)) for number in numbers),
        tuple(sorted(integral.metadata().items())),
    )
