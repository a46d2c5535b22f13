import pytest

from dolfepi.data.names import NameIndex, fold
from dolfepi.data.text import read_text
from dolfepi.errors import InputError

PORTUGUESE = "Distrito,População\nBúzi,1\nMaríngue,2\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.txt"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_unicode_with_any_line_ending(path, encoding, newline):
    path.write_bytes(PORTUGUESE.replace("\n", newline).encode(encoding))
    assert read_text(path) == PORTUGUESE


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PORTUGUESE, "cp1252"),
        (PORTUGUESE, "mac_roman"),
        (PORTUGUESE, "cp850"),
        ("Búzi,1\nMaringué,2\n", "mac_roman"),
        ("Búzi,1\nMaringué,2\n", "cp850"),
        ("Côte d’Ivoire – l’été, “Œuvre” à 5 €", "cp1252"),
        ("Köln, Gießen, Überlingen, MÜNCHEN", "cp1252"),
        ("# density in people/km², at 25 °C", "cp1252"),
        ("# the model’s start", "cp1252"),
        ("# 5 µm", "cp1252"),
        ("SÃO JOÃO, CONCEIÇÃO, Ñuñoa, Évora, 1º", "cp1252"),
        ("Łódź,1\nGdańsk,2\nWrocław,3\n", "cp1250"),
        ("Москва,1\nЯрославль,2\nЧелябинск,3\n", "cp1251"),
    ],
)
def test_code_pages_are_told_apart(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text


def test_an_ambiguous_code_page_is_named_and_settled(path):
    path.write_bytes("name,n\nДата,1\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*'Дата,1' in cp1251.*--encoding"):
        read_text(path)
    assert "Дата" in read_text(path, encoding="cp1251")


def test_a_windows_line_in_a_utf8_file(path):
    path.write_bytes("Búzi\n".encode() + "Maringué\n".encode("cp1252"))
    assert read_text(path) == "Búzi\nMaringué\n"


def test_files_that_cannot_be_read(path):
    path.write_bytes(b"a\nb\xff\n")
    for target, options, message in [
        (path.with_name("fiel.txt"), {}, "no such file. Did you mean 'file.txt'"),
        (path.parent, {}, "folder"),
        (path, {"limit": 4}, "larger than the limit"),
        (path, {"encoding": "utf-8"}, "line 2: not valid utf-8"),
        (path, {"encoding": "klingon"}, "not an encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(target, **options)
    path.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)))
    with pytest.raises(InputError, match="not plain text"):
        read_text(path)


def test_fold():
    assert fold("  MARÍNGUE ") == fold("Maringue\u0301") == "maringue"
    assert fold("Łódź") == "lodz"
    assert fold("Porto-Novo") == fold("porto\u00a0 novo") == fold("Porto_Novo")
    assert fold("N’Djamena") == fold("N'Djamena")
    assert fold("かき") != fold("がき")


def test_the_closest_spelling_wins():
    index = NameIndex(["Pará", "Para", "007", "St. Louis", "1.5"])
    assert [index.find(name) for name in ("PARÁ", "para", "Parà", "7", "st louis", "15")] == [
        0,
        1,
        None,
        2,
        3,
        None,
    ]
