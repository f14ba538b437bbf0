"""From bytes to text. A legacy code page is told by whether its words could be words."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from halfseen.base.errors import DataError, listing
from halfseen.tables.sheet import Log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNS = "µμ°²³±×·€£–—‘’“”„«»…‰½¼§©®ºª\u00a0"
# These bytes are never the second half of a character, so they part words in every code page.
_WORD = re.compile(rb"[^\x00-\x2f\x3a-\x3f]{1,60}")
_MOST_WORDS, _LIKELY = 400, 0.75
Test = Callable[[str], bool]


def _cased(word: str) -> bool:
    return word.isupper() or word[1:] == word[1:].lower()


def _latin(letters: str) -> Test:
    strange = re.compile(rf"[^\x00-\x7f{letters}{_SIGNS}]|[{letters}]{{4}}", re.IGNORECASE)
    misplaced = re.compile(
        r"[^\W\d][£§©®¼½×‰±]|[£§©®¼½‰±][^\W\d]|[^\x00-\x7f]{5}|^[^\x00-\x7f]{3,}$"
    )

    def test(word: str) -> bool:
        flips = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
        return not (flips or strange.search(word) or misplaced.search(word))

    return test


def _script(pattern: str, cased: bool = False) -> Test:
    whole = re.compile(rf"[\d_{_SIGNS}]*(?:{pattern})[\d_{_SIGNS}]*")
    sign = re.compile(rf"[\x00-\x7f]*[{_SIGNS}]?[\x00-\x7f]*")
    return lambda word: (
        bool(sign.fullmatch(word) or whole.fullmatch(word)) and (not cased or _cased(word))
    )


def _common(encoding: str, *leads: tuple[int, int]) -> Test:
    """Each standard puts its everyday characters together, so the first byte tells them."""

    def test(word: str) -> bool:
        firsts = [c.encode(encoding, "replace")[0] for c in word if not c.isascii()]
        return all(any(low <= first <= high for low, high in leads) for first in firsts)

    return test


_THAI = r"(?:[เ-ไ]?[กขคฆ-ลว-ฮ][ัิ-ู็]?[่-์]?[ะาำ]{0,2}|[ๆฯ๐-๙])+"
# Of equally likely ones, the first is taken.
_CODE_PAGES: dict[str, Test] = {
    "cp1252": _latin("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ¿¡"),
    "cp1250": _latin("áâäăąćçčďđéęěíîľłńňóôöőřśşšţťúůüűýźżžß"),
    "cp1254": _latin("âçğıİîöşûü"),
    "cp874": _script(_THAI),
    "cp1251": _script("[А-яЁёІіЇїЄє]+", cased=True),
    "cp1253": _script("[Ά-ώ]+", cased=True),
    "cp1256": _script("[ء-يپچژکگ،؛؟\u200c]+"),
    "cp950": _common("cp950", (0xA1, 0xC6)),
    "gb18030": _common("gb2312", (0xA1, 0xA3), (0xA6, 0xA6), (0xB0, 0xD7)),
    "cp932": _common("cp932", (0x81, 0x83), (0x88, 0x98)),
    "cp949": _common("euc_kr", (0xA1, 0xA3), (0xA7, 0xA7), (0xB0, 0xC8)),
    "mac_roman": _latin("àáâäåæçèéêëíîïñóôöøúûüß"),
}


def decode(content: bytes, name: str, encoding: str | None, log: Log) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    encoding = encoding or _declared(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding or _mostly_utf8(content):
            before = content[: getattr(error, "start", 0)]
            raise DataError(
                f"{name}, row {before.count(10) + 1}: the text is not {encoding or 'utf-8'} from "
                'here on. Save the file again as "CSV UTF-8", or set encoding=.'
            ) from None
        _require_text(content.decode("latin-1"), name)
        text, encoding = _legacy(content, name, log)
    _require_text(text, name)
    encoding = encoding or "utf-8"
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding.replace("utf", "UTF")


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(len(content[:2000]) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(content: bytes) -> bool:
    text = content[:1_000_000].decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd") > 0


def _require_text(text: str, name: str) -> None:
    if "\0" in text:
        raise DataError(
            f"{name} is not text, a workbook, or a Stata, SPSS, SAS or Parquet file. Save it from "
            'its own program as "CSV UTF-8".'
        )


def _legacy(content: bytes, name: str, log: Log) -> tuple[str, str]:
    start = re.search(rb"[\x80-\xff]", content)
    assert start is not None
    start_of_line = content.rfind(b"\n", 0, start.start()) + 1
    sample = _WORD.findall(content, start_of_line, start_of_line + 2_000_000)[:-1] or [content]
    sample += _WORD.findall(content[-60:])[-1:] if len(content) < 2_000_000 else []
    words = [word for word in dict.fromkeys(sample) if not word.isascii()][:_MOST_WORDS]
    scores: dict[str, float] = {}
    readings: dict[str, tuple[str, ...]] = {}
    for encoding, test in _CODE_PAGES.items():
        read = tuple(word.decode(encoding, "replace") for word in words)
        if words and read not in readings.values():
            with suppress(UnicodeDecodeError):
                content.decode(encoding)
                # A bar may be half of a character, so it parts words only once they are read.
                sound = sum(all(map(test, word.split("|"))) for word in read)
                scores[encoding], readings[encoding] = sound / len(read), read
    if not scores or max(scores.values()) < _LIKELY / 2:
        raise DataError(
            f'{name} is not UTF-8, and its code page cannot be told. Save it as "CSV UTF-8", or '
            'name the code page, as encoding="cp1252".'
        )
    rivals = [encoding for encoding in scores if scores[encoding] == max(scores.values())]
    best = _likeliest(rivals, b" ".join(words))
    others = [other for other in rivals if other != best]
    k = next((k for k, w in enumerate(readings[best]) if others and w != readings[others[0]][k]), 0)
    said = f'The code page was taken to be {best}, which gives words such as "{readings[best][k]}".'
    if others or scores[best] < _LIKELY:
        could = listing([f'{e} ("{readings[e][k]}")' for e in others], 3, "or") or "another"
        log.doubts.append(f"{said} It could be {could}. Settle it with encoding=.")
    else:
        log.guesses.append(f"{said} encoding= sets another.")
    return content.decode(best), best


def _likeliest(rivals: list[str], words: bytes) -> str:
    """Letter frequencies can part the East Asian code pages, but mislead on a few Latin words."""
    if len(rivals) == 1 or rivals[0] in ("cp1252", "cp1250", "cp874"):
        return rivals[0]
    if "gb18030" in rivals and len(words) > 8:  # two in five Big5 characters would not fit it
        rivals = [rival for rival in rivals if rival != "cp950"]
    from charset_normalizer import from_bytes  # slow to import

    found = from_bytes(words, cp_isolation=rivals, preemptive_behaviour=False).best()
    return found.encoding if found and found.encoding in rivals else rivals[0]
