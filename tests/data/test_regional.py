import pytest

from dolfepi.data.regional import read_region_values
from dolfepi.data.travel import read_travel
from dolfepi.errors import InputError
from dolfepi.places import FORMS

NAMES = ["Beira", "Búzi", "Soma"]


@pytest.mark.parametrize(
    "text",
    [
        "code,name,people\nMZ1,BUZI,2\nMZ2,Soma,3\nMZ3, beira ,1\n",
        ",name,people\n0,Búzi,2\n1,Soma,3\n2,Beira,1\n",
        "Beira,1\nBúzi,2\nSoma,3\n",
        "Soma;Beira;Búzi\n3;1;2\n",
    ],
)
def test_values_follow_the_names(saved, text):
    assert read_region_values(saved(text), None, NAMES)[0].tolist() == [1, 2, 3]


def test_spare_rows_and_a_wrong_total_are_noted():
    values, notes = read_region_values(FORMS / "malaria/data/sofala_cases.tsv", "2006", ["Maríngue", "Beira"])
    assert values.tolist() == [17971, 160023]
    assert any("'Búzi' (line 3)" in note for note in notes)
    assert any("607307" in note and "607306" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,v\nBeira,1\nBuzzi,2\nSoma,3\n", "no row for the region 'Búzi'.*Did you mean 'Buzzi'"),
        ("n,v\nBeira,1\nBúzi,2\nSoma,3\nbuzi,4\n", "line 5: a second row for 'Búzi', after line 3"),
        ("n,v,w\nBeira,1,1\nBúzi,2,2\nSoma,3,3\n", "Choose among 'v', 'w'"),
        ("n,v\nBeira,1\nBúzi,2\nSoma,\n", "line 4, column 'v': the cell is empty"),
    ],
)
def test_bad_regional_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_region_values(saved(text), None, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\nBeira,Buzi,0.5\nsoma,Beira,2\nBúzi,Soma,0\n",
        "Taxa;Destino;Origem;km\n0,5;Búzi;Beira;30\n2;Beira;Soma;40\n",
        "Beira,Buzi,0.5\nSoma,Beira,2\n",
        ",Búzi,Beira,Soma,Total\nBeira,0.5,,0,0.5\nBúzi,-,0,0,0\nSoma,0,2,0,2\n",
    ],
)
def test_travel(saved, text):
    assert sorted(zip(*read_travel(saved(text), NAMES), strict=True)) == [(0, 1, 0.5), (2, 0, 2)]


@pytest.mark.parametrize(
    "text", ["from,to,rate\n1,2,0.5\n2,1,3\n", "from,1,2\n1,0,0.5\n2,3,0\n", ",1,2\n1,0,0.5\n2,3,0\n"]
)
def test_travel_between_numbered_patches(saved, text):
    assert sorted(zip(*read_travel(saved(text), ["1", "2"]), strict=True)) == [(0, 1, 0.5), (1, 0, 3)]


def test_travel_notes_what_it_passes_over(saved):
    notes = []
    read_travel(saved("from,to,rate\nBeira,Soma,1\nTotal,,1\n"), NAMES, notes=notes)
    assert "line 3" in notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Biera,Soma,1", "line 2: no patch 'Biera'. Did you mean 'Beira'"),
        ("Beira,Soma,-1", "line 2: .*negative"),
        ("Beira,Soma,1\nbeira,soma,2", "line 3: .*already on line 2"),
        ("Beira,Beira,1", "staying is not travel"),
        ("Beira,Soma,#REF!\nSoma,Beira,1\nBúzi,Soma,1", "line 2, column 'rate'"),
        ("Soma,Beira,1\nBeira,Soma,lots", "line 3, column 'rate'"),
    ],
)
def test_bad_travel(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_travel(saved(f"from,to,rate\n{rows}\n"), NAMES)
