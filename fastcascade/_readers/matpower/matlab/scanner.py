"""Text to tokens. Inside brackets, the blanks that separate values become commas."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastcascade._readers.matpower.matlab.limits import (
    MAX_TOKENS,
    ScriptError,
    check_nesting,
    over_limit,
    unsupported,
)
from fastcascade._readers.matpower.matlab.plain_rows import TEXT, read_plain_rows, unquote


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "rows", "newline", "eof", or the symbol itself
    position: int
    value: Any = None


_TOKEN = re.compile(
    r"""
    (?P<blank>[ \t\f]+ | [%\#].* | \.\.\..*\n?(?:[ \t]*%.*\n){0,1000})
    | (?P<newline>\n\s*)
    | (?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)? | \.\d+) (?:[eEdD][-+]?\d+)?)
    | (?P<name>(?u:[^\W\d_]\w*))
    | (?P<symbol>[=~!<>]= | && | \|\| | \.[*/^'] | [-+*/^<>=&|~!:;,.'"()\[\]{}])
    """,
    re.VERBOSE | re.ASCII,
)
_TEXT = re.compile(TEXT)
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_SYNONYMS = {"!": "~", "!=": "~=", ".'": "'"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_STARTS = {"number", "name", "text", "(", "[", "{", "~"}
_VALUE_ENDS = {"number", "name", "text", ")", "]", "}", "'"}
_ROW_STARTS = {"[", "{", ";", "newline", "rows"}


def without_block_comments(text: str) -> str:
    """Turn each line between `%{` and `%}` into an empty comment, so line numbers stay true."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                pieces.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise ScriptError(f"the block comment from line {line} is never closed; end it with %}}")
    return "".join(pieces) + text[start:]


def scan(text: str) -> Iterator[Token]:
    brackets: list[Token] = []
    previous, position, spaced = "newline", 0, False
    for _ in range(MAX_TOKENS):
        in_table = bool(brackets) and brackets[-1].kind != "("
        if in_table and previous in _ROW_STARTS:
            start, rows, position = read_plain_rows(text, position, brackets[-1].kind)
            if rows is not None:
                previous = "rows"
                yield Token("rows", start, rows)
                continue
        while (match := _TOKEN.match(text, position)) and match.lastgroup == "blank":
            position, spaced = match.end(), True
        if match is None:
            yield _end_of_file(text, position, brackets)
            return

        apart = in_table and spaced and previous in _VALUE_ENDS
        token, position = _token(match, may_transpose=previous in _VALUE_ENDS and not apart)
        # [a -b] has two values and [a - b] has one.
        is_sign = token.kind in ("+", "-") and not text.startswith((" ", "\t", "..."), position)
        if apart and (is_sign or token.kind in _VALUE_STARTS):
            yield Token(",", token.position)
        _match_brackets(token, brackets)
        previous, spaced = token.kind, False
        yield token
    raise over_limit(MAX_TOKENS, "words and symbols outside plain table rows", position)


def _token(match: re.Match[str], may_transpose: bool) -> tuple[Token, int]:
    word, start = match[0], match.start()
    if word == '"' or (word == "'" and not may_transpose):
        if not (quoted := _TEXT.match(match.string, start)):
            raise ScriptError(f"the text that starts with {word} is never closed; close it", start)
        return Token("text", start, unquote(quoted[0])), quoted.end()
    if match.lastgroup == "number":
        token = Token("number", start, float(word.lower().replace("d", "e")))
    elif match.lastgroup in ("name", "newline"):
        token = Token(match.lastgroup, start, word)
    else:
        token = Token(_SYNONYMS.get(word, word), start)
    return token, match.end()


def _match_brackets(token: Token, brackets: list[Token]) -> None:
    if token.kind in _CLOSERS:
        brackets.append(token)
        check_nesting(len(brackets), token.position)
    elif token.kind in (")", "]", "}") and (
        not brackets or _CLOSERS[brackets.pop().kind] != token.kind
    ):
        raise ScriptError(f"this {token.kind} matches no bracket; check the pairs", token.position)


def _end_of_file(text: str, position: int, brackets: list[Token]) -> Token:
    if position < len(text):
        raise unsupported(f"the character {text[position]!r}", position)
    if brackets:
        raise ScriptError(
            f"this {brackets[0].kind} is never closed; the file seems truncated, so copy it again",
            brackets[0].position,
        )
    return Token("eof", position)
