"""Month and quarter names from Babel, and the copy of them in `locales.json`.

Every header is held against all these languages, and Babel takes 0.2 s and 40 MB to load them.
To renew the copy: python -m forecasting.sources.periods.locales
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from forecasting.errors import UnreadableError
from forecasting.sources.reading import option
from forecasting.sources.words import words_of

_COPY = Path(__file__).with_suffix(".json")
# Arabic has the Egyptian and Gulf names, the Levantine ones, and those of the Maghreb.
_CODES = (
    "en fr de de_AT es pt it nl tr ar ar_IQ ar_DZ ar_MA ru uk pl cs sk hr sl sr_Latn bg ro hu el "
    "sv da nb fi et lt lv ca id ms sw he fa hi th"
)
_LANGUAGES = _CODES.split()


@cache
def copied() -> dict[str, Any]:
    return json.loads(_COPY.read_bytes())


def from_babel() -> dict[str, Any]:
    from babel import Locale
    from babel.units import format_unit

    locales = map(Locale.parse, [*_LANGUAGES, "vi", "ko", "ja"])
    months = [format_unit(1, "duration-month", "long", locale=locale) for locale in locales]
    quarters = [Locale.parse(code).quarters["format"]["wide"][2] for code in _LANGUAGES]
    return {
        "months": {language: months_in(language) for language in _LANGUAGES},
        "words_for_month": sorted({"".join(words_of(month.replace("1", ""))) for month in months}),
        "words_for_quarter": sorted(
            {word for name in quarters for word in words_of(name) if len(word) > 6 and "2" in name}
        ),
    }


def months_in(language: str) -> dict[str, int]:
    from babel import Locale, UnknownLocaleError

    try:
        months = Locale.parse(language).months
    except (UnknownLocaleError, ValueError):
        raise UnreadableError(
            f"There are no month names for {option('language', language)}. Use a code such as fr."
        ) from None
    names = {
        "".join(words_of(name)): number
        for use in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in months[use][width].items()
    }
    return {n: m for n, m in names.items() if n.isalpha() and len(n) > 1}


if __name__ == "__main__":
    _COPY.write_text(json.dumps(from_babel(), ensure_ascii=False, indent=1) + "\n", "utf-8")
