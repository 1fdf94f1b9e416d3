"""Month and quarter names, from Babel's locale data."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

from babel import Locale, UnknownLocaleError
from babel.units import format_unit

from forecasting.errors import UnreadableError
from forecasting.sources.context import Doubt, quoted
from forecasting.sources.reading import option
from forecasting.sources.words import is_one_of, words_of

# Arabic has the Egyptian and Gulf names, the Levantine ones, and those of the Maghreb.
_LANGUAGES = (
    "en fr de de_AT es pt it nl tr ar ar_IQ ar_DZ ar_MA ru uk pl cs sk hr sl sr_Latn bg ro hu el "
    "sv da nb fi et lt lv ca id ms sw he fa hi th"
)
_ALSO = {
    "en": {"sept": 9},
    "de": {"mrz": 3, "maerz": 3, "jaenner": 1},
    "es": {"setiembre": 9, "sep": 9},
    "fr": {"fev": 2, "aou": 8, "jul": 7},
    "ar": {"يونيه": 6, "يوليه": 7, "كانون2": 1, "تشرين1": 10, "تشرين2": 11, "كانون1": 12},
}


@cache
def _names_in(language: str) -> dict[str, int]:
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
    return {n: m for n, m in names.items() if n.isalpha() and len(n) > 1} | _ALSO.get(language, {})


@cache
def _meanings() -> dict[str, dict[str, int]]:
    meanings: dict[str, dict[str, int]] = defaultdict(dict)
    for language in _LANGUAGES.split():
        for name, number in _names_in(language).items():
            meanings[name][language] = number
    return dict(meanings)


def month_named(word: str, language: str | None = None) -> int | None:
    """`word` is folded and has no spaces. Without a language, any language's name counts."""
    for known in filter(None, (language, "en")):
        if word in _names_in(known):
            return _names_in(known)[word]
    return next(iter(_meanings().get(word, {}).values()), None)


@cache
def _words_for_month() -> frozenset[str]:
    languages = [*_LANGUAGES.split(), "vi", "ko", "ja"]
    locales = map(Locale.parse, languages)
    months = [format_unit(1, "duration-month", "long", locale=locale) for locale in locales]
    return frozenset("".join(words_of(month.replace("1", ""))) for month in months)


@cache
def words_for_quarter() -> frozenset[str]:
    """Such as the Czech word in `1. čtvrtletí`."""
    names = (Locale.parse(code).quarters["format"]["wide"][2] for code in _LANGUAGES.split())
    return frozenset(
        word for name in names for word in words_of(name) if len(word) > 6 and "2" in name
    )


def names_month(header: str) -> bool:
    return is_one_of(header, _words_for_month())


def language_of(words: Iterable[str]) -> str | None:
    """The language of these month names, if it matters: listopad is October or November."""
    foreign = {word for word in words if word not in _names_in("en")}
    meanings = {word: _meanings()[word] for word in foreign if word in _meanings()}
    if all(len(set(meaning.values())) == 1 for meaning in meanings.values()):
        return None
    cover = Counter(language for meaning in meanings.values() for language in meaning)
    best = [language for language in cover if cover[language] == max(cover.values())]
    for word, meaning in sorted(meanings.items()):
        choices = {meaning[language]: language for language in best if language in meaning}
        if len(choices) > 1:
            raise Doubt(
                f"The month {quoted(word)} differs between languages.",
                *(f"language={language}" for language in choices.values()),
            )
    return best[0]
