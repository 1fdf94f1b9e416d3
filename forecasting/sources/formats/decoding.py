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
from forecasting.sources.context import Context, quoted
from forecasting.sources.reading import option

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
}
_COMMON_SIGNS = "\u00a0–—‘’“”„…†‡€£°%‰§«»·²³µ±×©®™،؛"
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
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
            f"Line {line} is not valid {encoding}. The file is damaged, or in another encoding: "
            f"name it with an option such as {option('encoding', 'cp1252')}."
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
        context.note(f"It is UTF-8 but for {strays:,} byte(s), which were read as cp1252.")
        return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    encoding = _code_page(content, context.remembered.encoding)
    encoding = codecs.lookup(encoding).name
    context.pin(encoding=encoding)
    context.note(
        f"It is not UTF-8, and was read as {encoding}. If names look wrong, give the encoding "
        f"with an option such as {option('encoding', 'cp1254')}."
    )
    return content.decode(encoding)


def _code_page(content: bytes, remembered: str | None) -> str:
    """The code page under which the words look most like some language's.

    A table has few words among its digits, too few for detectors made for prose.
    """
    words = list(islice(dict.fromkeys(match[0] for match in _WORD.finditer(content)), 2000))
    sample = b" " + b" ".join(words) + b" "
    high_bytes = bytes(byte for byte in range(128, 256) if bytes([byte]) in content)
    if remembered and remembered not in _CODE_PAGES and _decodes(content, remembered):
        return remembered
    scores = {}
    for encoding, (languages, head_start) in _CODE_PAGES.items():
        if _decodes(high_bytes, encoding):
            fit = max(_likelihood(sample.decode(encoding), language) for language in languages)
            scores[encoding] = fit + head_start + 8 * (codecs.lookup(encoding).name == remembered)
    best = max(scores, key=lambda encoding: scores[encoding])
    foreign = sum(byte > 127 for byte in sample)
    mixed_case = sum(_changes_case(word.decode(best)) for word in words)
    if foreign < 4 or (scores[best] / foreign > _floor(sample) and mixed_case * 2 <= len(words)):
        return best
    from charset_normalizer import from_bytes

    guesses = (match.encoding for match in from_bytes(sample))
    guess = next((encoding for encoding in guesses if _decodes(content, encoding)), best)
    line = content.count(b"\n", 0, content.find(words[0])) + 1
    raise UnreadableError(
        f"It is not UTF-8, and its encoding cannot be told: as {best}, line {line} has "
        f"{quoted(words[0].decode(best))}. Save it as UTF-8, or name the encoding with an option "
        f"such as {option('encoding', guess)}."
    )


def _floor(sample: bytes) -> float:
    """The least likelihood a letter that passes for a language.

    Accents among Latin letters come from names in many languages, and a wrong one loses little.
    """
    latin = len(re.findall(rb"[A-Za-z]", sample)) >= sum(byte > 127 for byte in sample)
    return -12.0 if latin else -5.5


def _changes_case(word: str) -> bool:
    return any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return not encoding.lower().startswith("utf")


def _script(letter: str) -> str:
    if not letter.isalpha():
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


def _likelihood(sample: str, language: str) -> float:
    letters, neighbours = _language_model(language)
    total = letters.total()
    score = 0.0
    for letter, count in Counter(sample).items():
        if letter in _COMMON_SIGNS:
            score -= 4 * count
        elif not letter.isascii():
            seen = letters[letter.lower()[0]] + (total / 20 if letter == "İ" else 0)
            unseen = 1e-4 if letter.isalpha() else 1e-6
            score += count * math.log(seen / total + 5e-3 if seen else unseen)
    for (before, after), count in Counter(pairwise(map(_script, sample))).items():
        if "other" in (before, after):
            score += count / 2 * math.log((neighbours[before, after] + 0.5) / total)
    return score - 4 * sum(map(_changes_case, sample.split()))
