"""When two spellings name the same area or variable."""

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


def tidy_name(name: str) -> str:
    """The name as it is shown: composed, trimmed, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())


def without_leaders(name: str) -> str:
    """Without the dots that lead the eye from a name to its numbers."""
    stem = name.rstrip(".… ")
    dots = name[len(stem) :]
    stem += "." * (stem[-2:-1] == "." and dots.startswith("."))  # as in D.C.
    return stem if stem and (dots.count(".") > 1 or "…" in dots) else name


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spacing, Unicode form or dot leaders."""
    folded = unicodedata.normalize("NFKC", without_leaders(tidy_name(name))).casefold()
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
