"""What a user may have to say about a table when the file cannot."""

from dataclasses import dataclass

from dolfepi.data.wording import quoted
from dolfepi.errors import InputError

_WORDS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
    "point": ".",
    "dot": ".",
}


@dataclass(frozen=True)
class TableOptions:
    """Each option is inferred from the file when it is None."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for key in ("separator", "decimal", "dates"):
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, _WORDS.get(value.lower(), value.lower()))
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"separator is {quoted(self.separator)}. Give one character, 'tab' or 'space'.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {quoted(self.decimal)}. Give '.' or ','.")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"dates is {quoted(self.dates)}. Give 'dmy', 'mdy' or 'ymd'.")
