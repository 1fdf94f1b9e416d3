"""Bytes to text. The encoding is decided on the whole file."""

import codecs
import math
import re
import unicodedata
from collections import Counter
from functools import cache
from itertools import islice, pairwise

from babel import Locale

from forecasting.errors import UnreadableError
from forecasting.sources.context import Context, Doubt, quoted
from forecasting.sources.reading import option
from forecasting.text.wording import counted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each code page with the languages written in it, and its head start in log-likelihood.
_CODE_PAGES = {
    "cp1252": (("fr", "de", "es", "pt", "sv", "da"), 3.0),
    "windows-1252": (("is",), -1.0),  # whose ð, þ and ý are Turkish ğ, ş and ı in cp1254
    "cp1254": (("tr",), 1.0),
    "cp1256": (("ar", "fa"), 1.0),
    "cp1250": (("pl", "cs", "hu", "hr"), 0.0),
    "cp1251": (("ru", "uk"), 0.0),
    "cp1253": (("el",), 0.0),
    "cp1255": (("he",), 0.0),
    "cp1257": (("lt", "lv"), -8.0),
    "mac_roman": (("fr", "de", "es"), -3.0),
    "cp850": (("fr", "de", "es"), -3.0),
    "koi8_r": (("ru",), -6.0),
    "cp866": (("ru",), -6.0),
    "cp874": (("th",), -6.0),
    "gbk": (("zh",), -3.0),
    "cp950": (("zh_Hant",), -3.0),
    "cp932": (("ja",), -3.0),
    "euc_jp": (("ja",), -8.0),
    "cp949": (("ko",), -3.0),
}
# A double-byte standard lists its common characters first: the standard, and their first bytes.
_COMMON_CHARACTERS = {
    "zh": ("gb2312", [*range(0xB0, 0xD8)]),
    "zh_Hant": ("big5", [*range(0xA4, 0xC7)]),
    "ja": ("euc_jp", [0xA4, 0xA5, *range(0xB0, 0xD0)]),
    "ko": ("euc_kr", [*range(0xB0, 0xC9)]),
}
_CLEAR_LEAD = 2.0  # in log-likelihood
_COMMON_SIGNS = "\u00a0–—‘’“”„…†‡€£°%‰§«»·²³µ±×©®™،؛"
_WIDE_SIGN = re.compile("[\u3000-\u301f\uff01-\uff5e]")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-\xff]*")
_STRAY = re.compile("[\udc80-\udcff]")


def to_utf8(content: bytes, context: Context) -> bytes:
    """Valid UTF-8, with line feeds only and no byte-order mark or NUL."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = context.said.encoding or marked or _wide_encoding(content) or "utf-8"
    start = content[:4000].decode(encoding, "replace").encode(errors="replace")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > max(2, len(start) / 50):
        raise UnreadableError(
            "It is not text, nor a format that can be read. Save it as CSV, xlsx, xls, ods, "
            "Parquet or JSON."
        )
    if encoding != "utf-8" or not content.isascii():
        content = _decode(content, encoding, context).encode(errors="replace")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\x00", b"")


def _decode(content: bytes, encoding: str, context: Context) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        if not context.said.encoding and encoding == "utf-8":
            return _decode_legacy(content.removeprefix(codecs.BOM_UTF8), context)
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UnreadableError(
            f"Line {line} is not valid {encoding}. The file is damaged, or in another encoding."
        ) from None


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark: digits and separators leave every other byte zero."""
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) < min(len(content), 4000) / 8 or min(even, odd) * 4 >= max(even, odd):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_legacy(content: bytes, context: Context) -> str:
    text = content.decode("utf-8", "surrogateescape")
    strays = len(text.encode("utf-8", "replace")) - len(text.encode("utf-8", "ignore"))
    proper = len(text) - len(text.encode("ascii", "ignore")) - strays
    # Double-byte code pages pass for UTF-8 by chance, but then spell characters that do not exist.
    if proper >= 2 * strays and all(unicodedata.category(each) != "Cn" for each in set(text)):
        context.note(f"It is UTF-8 but for {counted(strays, 'byte')}, read as cp1252.")
        return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    encoding = _code_page(content, context.remembered.encoding)
    encoding = codecs.lookup(encoding).name
    context.pin(encoding=encoding)
    context.note(
        f"It is not UTF-8, and was read as {encoding}. If names look wrong, give the right one "
        f"with {option('encoding', 'NAME')}."
    )
    return content.decode(encoding)


def _code_page(content: bytes, remembered: str | None) -> str:
    """The code page under which the words look most like some language's.

    A table has few words among its digits, too few for detectors made for prose.
    """
    found = (match[0][:80] for match in islice(_WORD.finditer(content), 200_000))
    words = list(dict.fromkeys(found))[:2000]
    sample = b" " + b" ".join(words) + b" "
    is_telling = remembered not in _CODE_PAGES or _is_double_byte(remembered)
    if remembered and is_telling and _decodes(content, remembered):
        return remembered
    scores = {}
    for encoding, (languages, head_start) in _CODE_PAGES.items():
        if _decodes(content, encoding):
            text = sample.decode(encoding, "ignore")
            fit = max(_likelihood(text, language) for language in languages)
            scores[encoding] = fit + head_start + 8 * (codecs.lookup(encoding).name == remembered)
    best, *others = sorted(scores, key=lambda encoding: -scores[encoding])
    foreign = sum(byte > 127 for byte in sample)
    mixed_case = sum(_changes_case(word.decode(best, "ignore")) for word in words)
    is_language = scores[best] / foreign > _floor(sample, best) and mixed_case * 2 <= len(words)
    close = [other for other in others if scores[other] > scores[best] - _CLEAR_LEAD]
    if foreign < 4 or (is_language and (_is_latin(sample) or not close)):
        return best
    line = content.count(b"\n", 0, content.find(words[0])) + 1
    shown = [best, *close] if is_language else [best]
    spellings = (f"{quoted(words[0].decode(name, 'ignore'))} as {name}" for name in shown)
    raise Doubt(
        f"It is not UTF-8, and its encoding cannot be told: line {line} has "
        f"{', and '.join(spellings)}. Save it as UTF-8, or name its encoding.",
        *(f"encoding={name}" for name in shown if is_language),
    )


def _is_double_byte(encoding: str) -> bool:
    return _CODE_PAGES[encoding][0][0] in _COMMON_CHARACTERS


def _is_latin(sample: bytes) -> bool:
    return len(re.findall(rb"[A-Za-z]", sample)) >= sum(byte > 127 for byte in sample)


def _floor(sample: bytes, encoding: str) -> float:
    """The least likelihood a letter that passes for a language.

    Accents among Latin letters come from names in many languages, and a wrong one loses little.
    """
    if _is_double_byte(encoding):
        return -7.0
    return -12.0 if _is_latin(sample) else -5.5


def _changes_case(word: str) -> bool:
    return any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return not encoding.lower().startswith("utf")


def _is_letter(letter: str) -> bool:
    return letter.isalpha() or "\u0e31" <= letter <= "\u0e4e"  # Thai vowels and tones


def _script(letter: str) -> str:
    if not _is_letter(letter):
        return "sign"
    return "ascii" if letter.isascii() else "other"


@cache
def _language_model(language: str) -> tuple[Counter[str], Counter[tuple[str, str]]]:
    """How often each letter occurs, and what it stands beside, in the language's place names."""
    locale = Locale.parse(language)
    names = [*locale.territories.values(), *locale.languages.values()]
    text = unicodedata.normalize("NFC", " ".join(names)).lower()
    letters = Counter(letter for letter in text if _script(letter) == "other")
    return letters, Counter(pairwise(map(_script, text)))


@cache
def _common_characters(language: str) -> frozenset[str]:
    standard, leads = _COMMON_CHARACTERS.get(language, ("ascii", []))
    pairs = (bytes([lead, trail]) for lead in leads for trail in range(0x40, 0xFF))
    return frozenset("".join(pair.decode(standard, "ignore") for pair in pairs))


def _likelihood(sample: str, language: str) -> float:
    letters, neighbours = _language_model(language)
    total, common = letters.total(), _common_characters(language)
    score = 0.0
    for letter, count in Counter(sample).items():
        if letter in _COMMON_SIGNS or (common and _WIDE_SIGN.match(letter)):
            score -= 4 * count
        elif common and not letter.isascii():
            chance = letters[letter] / total / 3 + (2e-4 if letter in common else 2e-6)
            score += count * math.log(chance)
        elif not letter.isascii():
            seen = letters[letter.lower()[0]] + (total / 20 if letter == "İ" else 0)
            unseen = 1e-4 if _is_letter(letter) else 1e-6
            score += count * math.log(seen / total + 5e-3 if seen else unseen)
    for (before, after), count in Counter(pairwise(map(_script, sample))).items():
        if "other" in (before, after):
            score += count / 2 * math.log((neighbours[before, after] + 0.5) / total)
    return score - 4 * sum(map(_changes_case, sample.split()))
