"""Each kind of term and boundary condition converges at its order. Run with -s to see the slopes."""

import json

import manufactured
import numpy as np
import pytest
from manufactured import CASES, CORNERS, solve
from support import python

# Solver settings, order in space, (cells, steps) at each level, and the cap on the finest error.
# Steps shrink fast enough for the error in time to fall at the order in space.
SCHEMES = {
    "lumped": ({}, 2, [(4, 4), (8, 8), (16, 16)], 4e-3),
    "consistent": ({"mass": "consistent"}, 2, [(4, 2), (8, 4), (16, 8)], 7e-3),
    "quadratic": ({"degree": 2}, 3, [(2, 2), (4, 6), (8, 16)], 5e-4),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return str(tmp_path_factory.mktemp("meshes"))


@pytest.mark.parametrize("mesh", CORNERS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", CASES)
def test_order_in_space(name, scheme, mesh, folder):
    solver, order, levels, cap = SCHEMES[scheme]
    sizes, errors, _ = zip(*(solve(name, mesh, solver, *level, folder) for level in levels), strict=True)
    slopes = {
        key: np.polyfit(np.log(sizes), np.log([each[key] for each in errors]), 1)[0] for key in errors[0]
    }
    print(name, scheme, mesh, {key: f"{slope:.2f} {errors[-1][key]:.1e}" for key, slope in slopes.items()})
    for compartment in CASES[name]().exact:
        assert order - 0.1 < slopes[compartment] < order + 0.35, compartment
    assert max(errors[-1].values()) < cap
    # An integral's error has a sign and may cancel, so it has no clean slope.
    for column in CASES[name]().integrals:
        assert errors[-1][column] < errors[0][column] / 4, column


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", CASES)
def test_order_in_time(name, scheme, folder):
    """On one mesh the error in space cancels between runs, and the test above shows that their limit is right."""
    # Consistent mass has stiffer modes, which ring until the steps are shorter.
    counts = (8, 16, 32) if scheme == "lumped" else (20, 40, 80)
    coarse, medium, fine = (
        solve(name, "unstructured", SCHEMES[scheme][0], 2, steps, folder, end=0.4)[2] for steps in counts
    )
    slopes = np.log2(np.linalg.norm(coarse - medium, axis=0) / np.linalg.norm(medium - fine, axis=0))
    print(name, scheme, slopes.round(2))
    assert slopes == pytest.approx(2, abs=0.2)


def test_two_ranks_make_the_same_errors(folder):
    cases = [
        ("linear", "unstructured", {}, 8, 8, folder),
        ("nonlinear", "structured", {}, 8, 8, folder),
        ("parts", "unstructured", {}, 8, 8, folder),
        ("nonlinear", "unstructured", {"mass": "consistent"}, 8, 4, folder),
        ("parts", "unstructured", {"degree": 2}, 4, 6, folder),
    ]
    alone = [solve(*case)[1] for case in cases]
    done = python(manufactured.__file__, json.dumps(cases), ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [pytest.approx(errors, abs=2e-6) for errors in alone]
