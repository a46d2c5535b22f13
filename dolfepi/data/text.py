"""Read a text file in whatever encoding it was saved."""

import codecs
import re
import stat
from pathlib import Path

from dolfepi.data.wording import quoted, setting
from dolfepi.errors import InputError, suggest

MAX_BYTES = 50_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SOUND = re.compile("[\x80-\ud7ff\ue000-\U0010ffff]")
_STRAY = re.compile("[\udc80-\udcff]+")


def read_text(path: Path, *, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` for every line ending."""
    text, _ = decode(read_bytes(path, limit), path, encoding)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, or of a pipe, of at most `limit` bytes."""
    path = Path(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder. Name a file.")
        if status.st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1)
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        alike = [each.name for each in path.parent.glob("*") if each.suffix.lower() == path.suffix.lower()]
        offer = suggest(path.name, sorted(alike), "files of that kind there") if alike else ""
        raise InputError(f"{path}: no such file. {offer}".strip()) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', error)}).") from error
    raise InputError(
        f"{path}: larger than the limit of {limit / 1e6:g} MB. Keep only the part that you need."
    )


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be inferred. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data)
    if encoding is None and b"\0" in data.rstrip(b"\0"):
        raise _not_text(path, data.partition(b"\0")[0].count(b"\n") + 1)
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"{path}: {quoted(encoding)} is not an encoding. Usual ones are utf-8, utf-16, cp1252 and cp1250."
        ) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = len((data[:start] + b".").splitlines())
        if encoding is not None:
            raise InputError(f"{path}, line {line}: not valid {encoding}. Save the file as UTF-8.") from None
        text, note = _decode_legacy(data, path, line)
        notes.append(note)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(path, text.partition("\0")[0].count("\n") + 1)
    return text, notes


def _not_text(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: a NUL byte, so this is not plain text. Save it as text, in UTF-8."
    )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told from where the zero bytes fall."""
    head = data[:4096]
    zeros = tuple(2 * head[k::4].count(0) > len(head[k::4]) for k in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _decode_legacy(data: bytes, path: Path, line: int) -> tuple[str, str]:
    from dolfepi.data.codepages import likely_pages

    salvaged = data.decode("utf-8", "surrogateescape")
    sound, stray = _SOUND.findall(salvaged), _STRAY.findall(salvaged)
    if sound and max(sound) <= "\u017f" and max(map(len, stray)) < 3:
        # Lines typed in a Windows editor into a UTF-8 file.
        text = _STRAY.sub(
            lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), salvaged
        )
        return text, f"{path}, line {line}: not UTF-8 like the rest of the file, and read as cp1252."
    if len(sound) > 4 * sum(map(len, stray)):
        raise InputError(f"{path}, line {line}: a damaged character in UTF-8 text. Type it again.")
    pages = likely_pages(data)
    sample = data.splitlines()[line - 1]
    first = next(place for place, byte in enumerate(sample) if byte > 127)
    readings = [quoted(sample[max(0, first - 12) : first + 16].decode(page, "ignore")) for page in pages]
    # Among equals, Windows-1252 is by far the commonest; the note shows what was made of it.
    if len(pages) > 1 and pages[0] != "cp1252":
        choices = ", ".join(f"{reading} in {page}" for page, reading in zip(pages, readings, strict=True))
        raise InputError(
            f"{path}, line {line}: not UTF-8, and the code page is ambiguous: {choices}. "
            f"Save the file as UTF-8 or, for a table, set {setting('encoding', pages[0])}."
        )
    note = (
        f"{path} is not UTF-8 and was read as {pages[0]}: line {line} has {readings[0]}. "
        f"If that is wrong, set {setting('encoding', '...')}."
    )
    return decode(data, path, pages[0])[0], note
