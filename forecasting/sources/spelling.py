"""How numbers and marks for "no value" are written, whatever the decimal mark turns out to be."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.sources.arrays import as_numpy, matches, replace_where, text_array


class Kind:
    """Plain integers, since numpy would widen a whole array to compare it with an enum."""

    EMPTY = 0
    NUMBER = 1
    MISSING = 2
    TEXT = 3


# Not NFKC, which would read the footnote in 12¹ as a digit.
PLAIN_DIGITS = {
    zero + digit: str(digit) for zero in (0x660, 0x6F0, 0x966, 0xFF10) for digit in range(10)
}
_PLAIN_MARKS: dict[int, str | None] = {
    **PLAIN_DIGITS,
    **dict.fromkeys(map(ord, "−–—‐‑‒－"), "-"),
    **dict.fromkeys(map(ord, "\u00a0\u202f\u2009\u2007\u3000٬"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u061c\u202a\u202b\u202c\ufeff")),
    **{ord(odd): plain for odd, plain in zip("٫．，’٪％＋", "..,'%%+", strict=True)},
}

EXPONENT = r"(?:[eE][+-]?\d+)?"
BARE = r"-?(?:\d+\.?\d*|\.\d+)"
PLAIN = BARE + EXPONENT
WITH_POINT = (
    r"(?:[1-9]\d{0,2}(?:(?:,\d{3})+|(?:[ ']\d{3})+)|[1-9]\d?(?:,\d\d)+,\d{3}|\d+)(?:\.\d*)?|\.\d+"
)
WITH_COMMA = r"(?:[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:[ ']\d{3})+)|\d+)(?:,\d+)?|,\d+"
INFINITY = r"(?i:[+-]?(?:inf|infinity|∞))"
# Letters that may be a multiplier (k, m, B) or a mistyped digit (l, O) are not flags.
_FLAG = (
    r" +[bcdefinprsuvwz]{1,3}| +[ACDEFPR]|[eprEPR]| *[*†‡#§¹²³⁰⁴-⁹⁽⁾ᵃᵇᶜᵈᵉᵖʳ]+"
    r"| *\((?:[a-zA-Z*]{1,4}|\d)\)| *\[[\w, ]{1,12}\]| +[\da-z][)/]"
)
_CURRENCY = r"[$€£¥₺₹]"
DRESSED = (
    rf"'?(?P<open>\()?(?P<sign>[+-]?) ?(?:(?:{_CURRENCY}|%) ?)?(?P<inner_sign>-?)"
    rf"(?P<digits>{WITH_POINT}|{WITH_COMMA})(?P<exponent>{EXPONENT})"
    rf"(?: ?(?:%|{_CURRENCY}))?(?P<close>\))?(?P<flag>{_FLAG})?"
)
_NO_VALUE = (
    r"[-.:*…·_/†‡#?]+|(?:\. )+\.|[:.]+ *[a-z@]{1,3}|\(-+\)|\(\.+\)|\(\*\)|[cdfmnsuwxz]|np|nr|ns|nv"
    r"|[(\[](?:[a-z]|na|n/a|nm|low)[)\]]|n ?[./]? ?[adc]\.?|n\.?p\.|k\. ?a\.|s/[di]|nan|nat|nm"
    r"|<na>|null|none|nil|\\n|#n/a|#nv|missing|no data|not (?:available|applicable|reported)"
    r"|unavailable|suppressed|supp|confidential|withheld|[<>≤≥]=? ?\d[\d.,]*%?"
    r"|غير متوفر|غير متاح|لا يوجد|yok|н/д"
)


def plain_marks(text: str) -> str:
    """Other scripts' digits, minus signs and spaces as their ASCII counterparts."""
    return text.translate(_PLAIN_MARKS).strip()


def with_plain_marks(texts: pa.Array) -> pa.Array:
    foreign = ~as_numpy(pc.string_is_ascii(texts))
    plain = [plain_marks(text) for text in texts.filter(foreign).to_pylist()]
    return replace_where(texts, foreign, text_array(plain))


def classify(texts: pa.Array) -> np.ndarray:
    """The `Kind` of each trimmed text."""
    kinds = np.full(len(texts), Kind.NUMBER, np.uint8)
    others = ~matches(texts, PLAIN)
    rest = with_plain_marks(texts.filter(others))
    kinds[others] = np.select(
        [
            as_numpy(pc.binary_length(rest)) == 0,
            matches(rest, f"{DRESSED}|{INFINITY}"),
            matches(rest, f"(?i:{_NO_VALUE})"),
        ],
        [Kind.EMPTY, Kind.NUMBER, Kind.MISSING],
        Kind.TEXT,
    )
    return kinds
