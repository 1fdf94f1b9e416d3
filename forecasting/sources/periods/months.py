"""Month and quarter names in many languages."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

from forecasting.sources.context import Doubt, quoted
from forecasting.sources.periods.locales import copied, months_in
from forecasting.sources.words import is_one_of

_ALSO = {
    "en": {"sept": 9},
    "de": {"mrz": 3, "maerz": 3, "jaenner": 1},
    "es": {"setiembre": 9, "sep": 9},
    "fr": {"fev": 2, "aou": 8, "jul": 7},
    "ar": {"يونيه": 6, "يوليه": 7, "كانون2": 1, "تشرين1": 10, "تشرين2": 11, "كانون1": 12},
}


@cache
def _names_in(language: str) -> dict[str, int]:
    return (copied()["months"].get(language) or months_in(language)) | _ALSO.get(language, {})


@cache
def _meanings() -> dict[str, dict[str, int]]:
    meanings: dict[str, dict[str, int]] = defaultdict(dict)
    for language in copied()["months"]:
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
    return frozenset(copied()["words_for_month"])


@cache
def words_for_quarter() -> frozenset[str]:
    """Such as the Czech word in `1. čtvrtletí`."""
    return frozenset(copied()["words_for_quarter"])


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
