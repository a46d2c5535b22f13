"""The figures of docs/validation.md. Those that need a mesh are tested with the mesh solver."""

import pytest
from support import ROOT
from validation import PAGE, THESES, listed

from dolfepi import Scenario
from dolfepi.scenario.problem import Problem
from dolfepi.solve.ode.simulation import OdeSimulation


@pytest.mark.parametrize("thesis", THESES, ids=lambda thesis: thesis.__name__)
def test_each_figure_is_within_its_tolerance(thesis):
    errors = {check: check.error(check.compute()) for check in thesis.CHECKS if not check.on_mesh}
    assert {check.quantity: error for check, error in errors.items() if not error <= check.tolerance} == {}


def test_the_page_has_every_figure():
    page = PAGE.read_text(encoding="utf-8")
    for check in (check for thesis in THESES for check in thesis.CHECKS):
        assert f"| {check.quantity} | {check.published} | {listed(check.recomputed)} |" in page
    assert "missed" not in page


@pytest.mark.parametrize("model", ["oliva_sallum", "dengue", "dengue_aquatic", "climate_malaria"])
def test_each_scenario_starts_and_says_what_it_shows(model):
    problem = None
    for path in sorted((ROOT / "forms" / model).glob("*.toml")):
        problem = Problem(Scenario.load(f"{model}/{path.stem}"), like=problem)
        simulation = OdeSimulation(problem)
        simulation.advance(1)
        assert problem.settings.description
        assert simulation.observe().totals.min() >= 0


@pytest.mark.parametrize(("name", "outbreak"), [("n1", False), ("n2", True), ("n3", True), ("n4", False)])
def test_dengue_reaches_the_second_patch_only_with_infected_travellers(name, outbreak):
    simulation = OdeSimulation(Problem(Scenario.load(f"dengue_aquatic/{name}")))
    simulation.advance(150)
    infected = simulation.observe().regions[1, 3]
    assert infected > 100 if outbreak else infected == 0
