"""UFL that can be written but not integrated, caught while its line in the model file is still known."""

from ufl import classes as nodes
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

_TAKE_CONDITIONS = (nodes.Conditional, nodes.AndCondition, nodes.OrCondition, nodes.NotCondition)
_TWO_SIDED = (nodes.Argument, nodes.FacetNormal, nodes.GeometricCellQuantity)


def flaw_in(expression: Expr, kind: str = "cell") -> str | None:
    """Why `expression` cannot stand in an integral of this kind, as the end of a sentence."""
    numbers = [expression]
    for node in unique_pre_traversal(expression):
        if not isinstance(node, _TAKE_CONDITIONS):
            numbers += node.ufl_operands
        elif isinstance(node, nodes.Conditional):
            numbers += node.ufl_operands[1:]
    if any(isinstance(each, nodes.Condition) for each in numbers):
        return "uses a comparison as a number. Write ufl.conditional(I > 1, 1, 0)."
    if extract_type(expression, (nodes.ComplexValue, nodes.Imag)):
        return "is complex. A fractional power of a negative number is the usual cause."
    if kind == "cell" and extract_type(expression, nodes.GeometricFacetQuantity):
        return "uses the normal or the size of an edge inside the cells. Those belong under model.ds."
    if kind != "interior_facet" and extract_type(expression, nodes.Restricted):
        return 'uses jump, avg or a side ("+"), which exist only under model.dS.'
    if kind == "interior_facet" and _is_two_sided(expression):
        return 'has two values on an inner edge. Wrap test functions, gradients and normals in avg, jump or ("+").'
    return None


def _is_two_sided(node: Expr) -> bool:
    if isinstance(node, nodes.Restricted | nodes.SpatialCoordinate):
        return False
    if isinstance(node, nodes.CompoundDerivative) and not extract_type(node, nodes.Restricted):
        return True
    return isinstance(node, _TWO_SIDED) or any(map(_is_two_sided, node.ufl_operands))
