"""Text from files and their names, made safe to show."""

import unicodedata

_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")


def printable(text: str) -> str:
    """One line without control codes or undecodable bytes, whatever a file's name holds."""
    return "".join("\ufffd" if unicodedata.category(letter) in _UNPRINTABLE else letter for letter in text)
