"""Match names across accents, case and spacing."""

import re
import unicodedata
from collections.abc import Iterable

# Letters that Unicode does not decompose, and marks that people type in more than one way.
_PLAIN = str.maketrans(
    dict(zip("øłđðħı", "olddhi", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("_-‐‑–—", " ")
    | dict.fromkeys("'’‘ʼ`´\u200b\u200e\u200f\ufeff\u00ad", "")
)


def fold(name: str) -> str:
    """The form in which two spellings of a name are equal: no accents, no case, single spaces."""
    plain = unicodedata.normalize("NFKD", name.translate(_PLAIN)).casefold().translate(_PLAIN)
    # Only accents go: the vowel signs of Indic scripts and the voicing marks of kana tell words apart.
    return " ".join("".join(letter for letter in plain if not "\u0300" <= letter <= "\u036f").split())


class NameIndex:
    """Finds a name's place in a list: as it is written, or else across case, accents and spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._places: dict[tuple[int, str], list[int]] = {}
        for place, name in enumerate(names):
            for form in enumerate(self._forms(name)):
                self._places.setdefault(form, []).append(place)

    @staticmethod
    def _forms(name: str) -> tuple[str, ...]:
        tight = re.sub(r"\s|(?<!\d)\.|[*†]+$", "", fold(name))
        # Spreadsheets strip the zeros that lead a numeric code.
        return (
            name,
            name.strip(),
            name.strip().casefold(),
            tight,
            tight.lstrip("0") if tight.isdigit() else tight,
        )

    def matches(self, name: str) -> list[int]:
        """The places of the names that are closest to `name`; several if they are equally so."""
        if (0, name) in self._places:
            return self._places[0, name]
        return next((self._places[form] for form in enumerate(self._forms(name)) if form in self._places), [])

    def find(self, name: str) -> int | None:
        """The place of the one name that `name` stands for."""
        places = self.matches(name)
        return places[0] if len(places) == 1 else None
