"""Rank the legacy code pages by how much their reading of a few words looks like writing.

Statistical detectors need prose, and a table often has no more than two accented names.
"""

import re
import unicodedata
from itertools import islice, pairwise

_WESTERN = "áàâãäåæçéèêëíìîïñóòôõöøúùûüßºªµ"
_CENTRAL = "áäâăąćčďéěëęíîľłńňóôöőřśšşťţúůüűýźžż"
# Each code page with the accented letters that its languages use often. Other scripts need no list.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": "âçğıi̇îöşûü",
    "cp1257": "āąäčēėęģīįķļņõöšūųüž",
} | dict.fromkeys(("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp950", "cp949"), "")
_PUNCTUATION = "\u00a0–—“”„‘’«»°²³·×±€£§©…•‰†¿¡"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{0,40}[\x80-\xff][\x40-\x7e\x80-\xff]{0,40}")
_ELISION = re.compile(r"(?<![^\W\d])\w{1,2}’|’[st]\b")
_ODD = 6.0


def _script(letter: str) -> str:
    script = unicodedata.name(letter, "?").split()[0].split("-")[0]
    if script in ("MASCULINE", "FEMININE", "MICRO"):
        return "LATIN"
    return "CJK" if script in ("HIRAGANA", "KATAKANA") else script


def _oddness(word: str, page: str) -> float:
    """About 1 for each byte above 127 that reads well, and several times that for each that does not."""
    alphabet = _ALPHABETS[page]
    cost = 0.0
    # French has œ before u and i; elsewhere that byte is more likely another page's letter.
    word = re.sub("[œŒ](?=[uiUI])", lambda oe: "É" if oe[0] == "Œ" else "é", _ELISION.sub("– ", word))
    for before, letter, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if letter.isascii():
            continue
        if unicodedata.category(letter)[0] not in "LM":
            inside = before.isalpha() and after.isalpha() and letter not in "\u00a0–—"
            cost += 1 if letter in _PUNCTUATION and not inside else _ODD
        elif _script(letter) == "LATIN":
            cost += 1 if letter.lower() in alphabet or letter in alphabet.upper() else 3
        else:
            alone = not before.isalpha() and not after.isalpha()
            cost += _ODD if alphabet or alone or _script(letter) == "HALFWIDTH" else len(letter.encode(page))
    for first, second in pairwise(word):
        if first.isalpha() and second.isalpha() and not (first + second).isascii():
            cost += _ODD * ((first.islower() and second.isupper()) or _script(first) != _script(second))
    if alphabet:
        cost += _ODD * len(re.findall(r"[^\x00-\x7f]{3}|\b[^\W\x00-\x7f][A-Z][a-z]|\b[A-Z][À-Þ][a-z]", word))
    return cost


def likely_pages(data: bytes) -> list[str]:
    """The code pages that give the most natural text, one for each different reading, the commonest first."""
    lines = list(islice((line for line in data.splitlines() if not line.isascii()), 2000))
    sample = b"\n".join(lines)
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line[:2000])))[:300]
    costs: dict[str, float] = {}
    readings = set()
    for page in _ALPHABETS:
        try:
            reading = sample.decode(page)
        except UnicodeDecodeError:
            continue
        if hash(reading) not in readings:
            readings.add(hash(reading))
            costs[page] = sum(_oddness(word.decode(page, "ignore"), page) for word in words)
    least = min(costs.values())
    return [page for page, cost in costs.items() if cost <= least + 0.5]
