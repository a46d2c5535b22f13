"""Outlines, rasters, tables and series, taken through whole runs as a user would."""

import datetime
import itertools
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Geod
from rasterio.transform import from_origin
from scipy.ndimage import distance_transform_edt
from support import cli, sample

import dolfepi

MODEL = """
from ufl import dot, grad
from dolfepi import Model

model = Model("exposure", time_unit="day", length_unit="km")
S, I = model.compartments("S I")
model.infection(S, I, model.parameter("risk", 0) * S, name="cases")
alpha = model.parameter("alpha", 0)
for u in (S, I):
    model.weak_form(u, alpha * dot(grad(u), grad(model.test(u))) * model.dx)
"""
# West, south, east and north.
DISTRICTS = {
    "Búzi": (34.0, -20.0, 34.5, -19.5),
    "Dondo": (34.5, -20.0, 34.9, -19.5),
    "Beira": (34.9, -20.0, 35.0, -19.5),
}
PEOPLE = np.array([20_000, 5_000, 400_000])
AREAS = np.array(
    [
        Geod(ellps="WGS84").polygon_area_perimeter([w, e, e, w], [s, s, n, n])[0] / 1e6
        for w, s, e, n in DISTRICTS.values()
    ]
)
TABLE = {"regions": "people.csv", "column": "people", "holds": "count"}


def raster(path, values, west=33.9, **options):
    """Pixels of a twentieth of a degree; the districts lie under [2:12, 2:22]."""
    transform = from_origin(west, -19.4, 0.05, 0.05)
    with rasterio.open(path, "w", "GTiff", 24, 14, 1, "EPSG:4326", transform, "float64", **options) as file:
        file.write(np.broadcast_to(values, (14, 24)), 1)


@pytest.fixture
def province(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for name, (w, s, e, n) in DISTRICTS.items()
    ]
    files = {
        "districts.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "exposure.py": MODEL,
        "people.csv": "name;people;risk;seeds\nBEIRA;400 000;0,03;50\nbuzi;20 000;0,01;0\nDondo;5 000;0,02;0\n",
        "rain.csv": "date,mm\n2024-02-25,0\n2024-03-01,2\n2024-03-06,1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return dolfepi.Scenario(
        model="exposure.py",
        domain={"mesh": "districts.geojson", "size": 4},
        time={"start": datetime.date(2024, 2, 25), "end": datetime.date(2024, 3, 6), "step": 0.1},
        variables={"rain": {"series": "rain.csv"}, "local": {**TABLE, "column": "risk", "holds": "density"}},
        initial={"S": TABLE},
        output={"every": 5, "fields": False, "report": False},
    )


def run(scenario, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return dolfepi.run(scenario, "run", overrides=changes, force=True)


def by_district(result, column, t):
    rows = result.regions[result.regions["t"] == t].set_index("region")
    return rows.loc[list(DISTRICTS), column].to_numpy()


def test_a_table_gives_each_district_its_count_even_beside_a_city(province):
    result = run(province, initial__I={**TABLE, "column": "seeds"}, output__fields=True)
    assert by_district(result, "S", 0) == pytest.approx(PEOPLE, rel=1e-9)
    assert by_district(result, "I", 0) == pytest.approx([0, 0, 50], rel=1e-9)
    # The city's count is not kept by emptying the district beside it.
    assert result.field(0)["S"].min() > 0.9 * PEOPLE[1] / AREAS[1]
    assert not any("too coarse" in each for each in result.info["warnings"])


def test_a_mesh_too_coarse_for_a_count_says_so(province, tmp_path):
    # Three triangles in a row: the middle one, Beira, has no node of its own.
    (tmp_path / "strip.msh").write_text(
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n2 1 "Búzi"\n2 2 "Beira"\n2 3 "Dondo"\n'
        "$EndPhysicalNames\n$Nodes\n5\n1 0 0 0\n2 2 0 0\n3 4 0 0\n4 1 2 0\n5 3 2 0\n$EndNodes\n"
        "$Elements\n3\n1 2 2 1 1 1 2 4\n2 2 2 2 2 2 5 4\n3 2 2 3 3 2 3 5\n$EndElements\n",
        encoding="utf-8",
    )
    result = run(province, initial__I={**TABLE, "column": "seeds"}, domain={"mesh": "strip.msh"})
    assert result.totals["I"][0] == pytest.approx(50)
    assert by_district(result, "I", 0)[2] < 49
    assert any("initial.I" in each and "too coarse" in each for each in result.info["warnings"])


def test_rain_and_local_risk_give_the_exact_cases_on_patches_and_nearly_on_the_mesh(province):
    province = province.replace({"parameters.risk": "local * rain"})
    exact = PEOPLE * -np.expm1(-np.array([0.01, 0.02, 0.03]) * 12.5)  # the rain adds up to 12.5
    patches = run(province, domain=None, patches={"regions": "districts.geojson"})
    assert by_district(patches, "cases", 10) == pytest.approx(exact, rel=1e-8)
    mesh = run(province)
    cases = by_district(mesh, "cases", 10)
    assert cases == pytest.approx(exact, rel=0.1)
    assert cases == pytest.approx(PEOPLE - by_district(mesh, "S", 10), rel=1e-5)
    for column in ("S", "I", "cases"):
        assert mesh.regions.groupby("t")[column].sum().tolist() == pytest.approx(
            mesh.totals[column], rel=1e-12
        )
    for table in (mesh.totals, mesh.regions):
        assert [str(each)[:10] for each in table["date"].unique()] == [
            "2024-02-25",
            "2024-03-01",
            "2024-03-06",
        ]


def test_a_series_in_days_and_in_steps(province, tmp_path):
    (tmp_path / "risk.csv").write_text("day,risk\n0,0.01\n3.33,0.05\n10,0\n")
    result = run(province, parameters__risk={"series": "risk.csv", "between": "steps"})
    exact = PEOPLE * -np.expm1(-0.01 * 3.33 - 0.05 * 6.67)
    assert by_district(result, "cases", 10) == pytest.approx(exact, rel=1e-5)


def test_rasters_of_counts_and_of_densities_with_nodata(province, tmp_path):
    counts = np.random.default_rng(0).uniform(50, 150, (14, 24))
    counts[5, 5] = -9999
    raster(tmp_path / "counts.tif", counts, nodata=-9999)
    raster(tmp_path / "risk.tif", np.where(counts < 0, np.nan, 0.02))
    result = run(
        province,
        initial__S={"raster": "counts.tif", "holds": "count"},
        initial__I={"raster": "risk.tif", "holds": "density"},
        parameters__risk={"raster": "risk.tif", "holds": "density"},
    )
    inside = np.maximum(counts, 0)[2:12]
    assert result.totals["S"][0] == pytest.approx(inside[:, 2:22].sum(), rel=1e-3)
    expected = [inside[:, 2:12].sum(), inside[:, 12:20].sum(), inside[:, 20:22].sum()]
    assert by_district(result, "S", 0) == pytest.approx(expected, rel=0.02)
    assert by_district(result, "I", 0) == pytest.approx(0.02 * AREAS, rel=1e-3)
    assert result.totals["S"][2] == pytest.approx(result.totals["S"][0] * np.exp(-0.2), rel=1e-5)
    assert sum("has no value on 0.5%" in each for each in result.info["notes"]) == 2


@pytest.fixture
def everything(province, tmp_path):
    raster(tmp_path / "mobility.tif", np.linspace(1, 2, 24))
    changes = {
        "variables.mobility": {"raster": "mobility.tif", "holds": "density"},
        "parameters.risk": "local * rain * mobility",
        "parameters.alpha": "mobility",
        "initial.I": {"raster": "mobility.tif", "holds": "count"},
        "time.step": 1,
    }
    return province.replace(changes).save(tmp_path / "province.toml")


def test_data_values_stay_on_the_tuned_path(everything):
    for overrides in ({}, {"parameters.alpha": "rain"}, {"parameters.alpha": "local"}):
        equations = dolfepi.check(everything, overrides=overrides).equations
        assert {term.path for terms in equations.values() for term in terms} == {"pointwise", "linear"}


def test_two_ranks_agree_with_one(everything):
    one = dolfepi.run(everything, "one").regions
    cli("run", everything, "-o", "two", ranks=2)
    columns = ["S", "I", "cases"]
    assert dolfepi.open("two").regions[columns].to_numpy() == pytest.approx(one[columns].to_numpy(), rel=1e-6)


BAD_FILES = {
    "raster": ("mobility.tif", None, "has no value on the mesh; it covers"),
    "district": ("people.csv", "name,people,risk\nBeira,1,1\nBuzzi,1,1\nDondo,1,1\n", "Did you mean 'Buzzi'"),
    "number": ("people.csv", "name;people;risk\nBeira;1,234;1\nBuzi;2,345;1\nDondo;1;1\n", 'decimal = "."'),
    "series": ("rain.csv", "date,mm\n2024-02-25,0\n2024-03-01,2\n", "the series covers"),
    "date": ("rain.csv", "date,mm\n01/02/2024,0\n01/04/2024,2\n", 'dates = "dmy"'),
}


def spoil(folder, fault):
    name, text, message = BAD_FILES[fault]
    if text is None:
        raster(folder / name, 1.0, west=10)
    else:
        (folder / name).write_text(text)
    return name, message


@pytest.mark.parametrize("fault", BAD_FILES)
def test_bad_input_is_named(everything, tmp_path, fault):
    name, message = spoil(tmp_path, fault)
    with pytest.raises(dolfepi.InputError, match=f"{name}.*{message}"):
        dolfepi.run(everything, "run")


# One fault from each place where they are found: on every rank's part of the mesh, on rank 0, and before the mesh.
@pytest.mark.parametrize("fault", ["raster", "district", "series"])
def test_bad_input_ends_both_ranks(everything, tmp_path, fault):
    _, message = spoil(tmp_path, fault)
    done = cli("run", everything, ranks=2, code=2, timeout=120)
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


def test_sofalas_people_from_the_table_and_from_the_raster(province):
    districts, table = sample("sofala_districts.geojson"), sample("sofala_district_population.csv")
    path = sample("samples/afripop2020.tif")
    result = run(
        province,
        domain={"mesh": str(districts), "size": 20},
        variables=None,
        initial={
            "S": {"regions": str(table), "holds": "count"},
            "I": {"raster": str(path), "holds": "density"},
        },
    )
    found = result.regions[result.regions["t"] == 0].set_index("region")
    people = pd.read_csv(table).set_index("name")["population"]
    assert found["S"].to_dict() == pytest.approx(people.to_dict(), rel=1e-6)
    assert found["I"].sum() == pytest.approx(sum(people_under(districts, path).values()), rel=0.01)


def people_under(districts, path):
    """Each district's sum of density times geodesic area, pixel by pixel. Gaps take the nearest pixel."""
    with rasterio.open(path) as file:
        values, transform = file.read(1, masked=True), file.transform
    nearest = distance_transform_edt(values.mask, return_distances=False, return_indices=True)
    values, totals = values.data[tuple(nearest)], {}
    for feature in json.loads(districts.read_text("utf-8"))["features"]:
        shape, total = shapely.geometry.shape(feature["geometry"]), 0.0
        west, south, east, north = shape.bounds
        (left, top), (right, bottom) = (
            map(int, ~transform @ each) for each in ((west, north), (east, south))
        )
        for row, column in itertools.product(range(top, bottom + 1), range(left, right + 1)):
            part = shape & shapely.box(*(transform @ (column, row + 1)), *(transform @ (column + 1, row)))
            area = Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(part))[0]
            total += values[row, column] * area / 1e6
        totals[feature["properties"]["name"]] = total
    return totals


def test_a_raster_on_patches(province, tmp_path):
    counts = np.random.default_rng(1).uniform(50, 150, (14, 24))
    raster(tmp_path / "counts.tif", counts)
    patches = {"regions": "districts.geojson"}
    result = run(
        province, domain=None, patches=patches, initial__S={"raster": "counts.tif", "holds": "count"}
    )
    expected = [counts[2:12, 2:12].sum(), counts[2:12, 12:20].sum(), counts[2:12, 20:22].sum()]
    assert by_district(result, "S", 0) == pytest.approx(expected, rel=1e-3)
