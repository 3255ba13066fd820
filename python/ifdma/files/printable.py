"""Text that came from a file, or from a file's name, must not be able to work a terminal."""

import unicodedata


def printable(text: str) -> str:
    """With a question mark for each control character, line break and byte that is no character."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() or unicodedata.category(character) == "Zs" else "?"
        for character in text
    )
