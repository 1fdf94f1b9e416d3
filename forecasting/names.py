"""When two spellings name the same area or variable."""

import re
import unicodedata

# Zero-width and direction marks, which spreadsheets leave around right-to-left text.
_INVISIBLE = dict.fromkeys(
    [
        0x00,
        0xAD,
        0x61C,
        0x200B,
        0x200E,
        0x200F,
        *range(0x202A, 0x202F),
        *range(0x2066, 0x206A),
        0xFEFF,
    ]
)
_LEADERS = re.compile(r"(?:\.[. ]*\.|[. ]*…)[.… ]*")  # matched from the name's end


def tidy_name(name: str) -> str:
    """The name as it is shown: composed, trimmed, with single spaces and no dot leaders."""
    name = " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())
    if name.endswith((".", "…")) and (leaders := _LEADERS.match(name[::-1])):
        return name[: -leaders.end()] or name
    return name


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spacing or Unicode form."""
    folded = unicodedata.normalize("NFKC", tidy_name(name)).casefold()
    # Turkish has two i's, and upper-casing by another language's rules mixes them up.
    return unicodedata.normalize("NFKC", folded.replace("i\u0307", "i").replace("ı", "i"))


def printable(text: str) -> str:
    """One line with no control characters, for terminals, logs and messages."""
    return " ".join(
        "".join(
            " " if unicodedata.category(character) in ("Cc", "Cs") else character
            for character in text.translate(_INVISIBLE)
        ).split()
    )
