"""Keeps users' text as text in a page, a table or a terminal."""

import re

# A spreadsheet would run such text as a formula. A sign alone, as for a deletion, is harmless.
FORMULA = re.compile(r"^[=+@-].")
# What XML or UTF-8 cannot hold, and the marks that would reverse the numbers after a name.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def one_line(text: str) -> str:
    return printable(re.sub(r"[ \t\r\n]+", " ", text).strip())


def for_table(value: str) -> str:
    text = one_line(value)
    return f"'{text}" if FORMULA.match(text) else text


def for_terminal(text: str) -> str:
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
