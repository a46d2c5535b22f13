"""Runs on patches, against matrix exponentials and well-mixed runs."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply
from support import cli

import dolfepi
from dolfepi import InputError, Model, Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.simulation import OdeSimulation

MODEL = Model("sir")
S, I, R = MODEL.compartments("S I R")
MODEL.infection(S, I, MODEL.parameter("beta", 0.0) * S * I, name="cases")
MODEL.flow(I, R, MODEL.parameter("gamma", 0.0) * I)
MODEL.quantity("people", S + I + R, total=True)
MODEL.quantity("density", S + I + R)
MODEL.quantity("capacity", MODEL.parameter("K", 1))
BASE = Problem(Scenario(model=MODEL, time={"end": 2}))


def run(patches, end=2, **sections):
    named = {"names": ["town", "country"]} if "regions" not in patches else {}
    simulation = OdeSimulation(BASE.changed({"patches": named | patches, "time.end": end} | sections))
    simulation.advance(end)
    return simulation


def test_travel_is_from_the_row_to_the_column_at_the_factor_of_the_patch_that_is_left():
    patches = {"travel": [[0, "2*w"], [0.5, 0]], "movers": {"S": 1, "I": [0.2, "w"]}, "area": [3, 50]}
    start = {name: {"patches": [100, 10]} for name in "SIR"}
    rows = run(patches, initial=start, variables={"w": 0.7}).observe().regions
    for column, factors in enumerate(([1, 1], [0.2, 0.7], [0, 0])):
        exact = expm(2 * np.array([[-1.4, 0.5], [1.4, -0.5]]) * factors) @ [100, 10]
        assert rows[:, column] == pytest.approx(exact, rel=1e-8)


def test_travel_may_stop_at_a_time():
    patches = {"travel": [[0, "1 if t < 0.5 else 0"], [0, 0]], "movers": {"S": "2*t"}}
    rows = run(patches, initial={"S": 1}).observe().regions
    assert rows[0, 0] == pytest.approx(np.exp(-0.25), rel=1e-8)


def test_rates_see_densities_and_tables_hold_counts():
    rates = {"beta": 0.01, "gamma": 0.2}
    mixed = OdeSimulation(BASE.changed({"initial": {"S": 100, "I": 1}, "parameters": rates}))
    mixed.advance(2)
    initial = {"S": {"patches": [400, 0]}, "I": {"patches": [4, 0]}}
    found = run({"area": [4, 6]}, initial=initial, parameters=rates).observe()
    assert found.regions[0, :4] == pytest.approx(4 * mixed.observe().totals[:4], rel=1e-8)
    assert found.regions[1, :6].tolist() == [0] * 6
    assert found.regions[0, 4:6] == pytest.approx([404, 101])
    assert found.totals[4:6] == pytest.approx([404, 40.4])


@pytest.mark.parametrize(
    ("holds", "counts", "densities"),
    [("count", [8, 30], [2, 5]), ("density", [32, 180], [8, 30]), (None, [8, 30], [8, 30])],
)
def test_a_table_is_converted_for_where_it_is_used_even_through_a_variable(
    tmp_path, holds, counts, densities
):
    (tmp_path / "n.csv").write_text("patch,n\ncountry,30\ntown,8\n")
    sections = {"initial": {"S": "n"}, "parameters": {"K": "n"}}
    table = {"regions": str(tmp_path / "n.csv"), "holds": holds}
    simulation = run({"area": [1, 1]}, variables={"n": table}, **sections)
    simulation.restart(simulation.problem.changed({"patches.area": [4, 6]}))
    rows = simulation.observe().regions
    assert (rows[:, 0].tolist(), rows[:, -1].tolist()) == (counts, densities)


def test_a_map_gives_the_names_and_the_areas(tmp_path):
    def square(name, west, east):
        ring = [[west, 0], [east, 0], [east, 0.1], [west, 0.1], [west, 0]]
        return {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [square("west", 10, 10.1), square("east", 10.1, 10.3)]
    (tmp_path / "m.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    simulation = run({"regions": str(tmp_path / "m.geojson")}, initial={"S": 1000})
    assert simulation.region_names == ["west", "east"]
    assert 1000 / simulation.observe().regions[:, 5] == pytest.approx([123.1, 246.2], rel=0.01)


@pytest.mark.parametrize(("tangled", "rate"), [(False, 0.1), (False, 2000), (True, 2000)])
def test_many_patches_keep_their_people_and_match_the_exponential(tmp_path, tangled, rate):
    count, random = 300, np.random.default_rng(1)
    steps = [np.ones(count, int), -np.ones(count, int), *random.integers(2, count - 1, (int(tangled), count))]
    sources = np.tile(np.arange(count), len(steps))
    targets, rates = (sources + np.concatenate(steps)) % count, rate * random.uniform(0.5, 1, len(sources))
    lines = [f"p{a},p{b},{c}" for a, b, c in zip(sources, targets, rates, strict=True)]
    (tmp_path / "travel.csv").write_text("\n".join(["from,to,rate", *lines]))
    patches = {
        "names": [f"p{k}" for k in range(count)],
        "travel": str(tmp_path / "travel.csv"),
        "movers": {"I": 1},
    }
    first = random.uniform(1, 2, count)
    simulation = run(patches, initial={"I": {"patches": first}}, parameters={"gamma": 0.5})
    moves = sparse.csr_array((rates, (targets, sources)))
    exact = expm_multiply(2 * (moves - sparse.diags_array(moves.sum(axis=0))), first) / np.e
    assert simulation.observe().regions[:, 1] == pytest.approx(exact, rel=1e-6)
    assert simulation.observe().totals[4] == pytest.approx(first.sum(), rel=1e-8)
    assert ("BDF" in simulation.statistics.solvers) == (rate > 1)


@pytest.mark.parametrize(
    ("patches", "message"),
    [
        ({"travel": [[0, 1]]}, "the matrix has 1 rows.* 2 × 2"),
        ({"travel": [[0, 1], [1]]}, "the row of 'country' has 1 entries"),
        ({"travel": 3}, "not a list of rows"),
        ({"travel": [[0, -1], [1, 0]]}, "from 'town' to 'country' has the negative rate -1"),
        ({"travel": [[0, 1], ["1 - t", 0]]}, "from 'country' to 'town' has the negative rate .* at t = "),
        ({"travel": [[-1, 1], [1, -1]]}, "from 'town' to itself"),
        ({"travel": [[0, True], [1, 0]]}, "travel.0.1.*expected a number"),
        ({"movers": {"J": 1}}, "no compartment 'J'"),
        ({"movers": {"I": [1, -1]}}, "the factor of 'country' is -1"),
        ({"movers": {"I": [1, 1, 1]}}, "3 entries, and there are 2 patches"),
        ({"area": [0, 1]}, "the area of 'town' is 0"),
        ({"names": ["a", "a"]}, "'a' stands 2 times"),
        ({"crs": "EPSG:4326"}, "goes with regions"),
    ],
)
def test_bad_input_is_named(patches, message):
    with pytest.raises(InputError, match=message):
        run(patches, initial={"S": 1})


def test_an_unknown_patch_is_named(tmp_path):
    (tmp_path / "travel.csv").write_text("from,to,rate\ntown,contry,1\n")
    with pytest.raises(InputError, match=r"line 2.*contry.*Did you mean 'country'"):
        run({"travel": str(tmp_path / "travel.csv")})
    with pytest.raises(InputError, match="no patch 'twon'"):
        run({}, parameters={"beta": {"switches": [{"value": 1, "regions": ["twon"]}]}})


def test_a_run_on_two_ranks_writes_each_patch(tmp_path):
    cli("run", "dengue/k1", "-o", tmp_path / "run", "--set", "output.report=false", ranks=2)
    regions = dolfepi.open(tmp_path / "run").regions
    assert regions[regions["t"] == 30]["I"].tolist() == pytest.approx(
        [4012.0911, 283.74853, 42.041057], rel=1e-5
    )
