"""The grammar: `||` binds loosest, then `&&`, then `!`, then a comparison."""

import re
from collections.abc import Callable

from dissectors.kit import Frame
from sniffer.analysis.filter import comparisons
from sniffer.analysis.filter.comparisons import Filter
from sniffer.analysis.filter.names import Name, Settings, lookup, nearest
from sniffer.analysis.filter.tokens import FilterError, Token, tokenize
from sniffer.analysis.repeats import Repeats

MAX_DEPTH = 64
MAX_LENGTH = 65536
_OPERATORS = ("==", "!=", "in", "!", "contains", "matches", *comparisons.ORDERINGS)


def compile_filter(text: str, settings: Settings = None) -> Filter:
    """Raises FilterError. An empty filter passes every row."""
    if len(text) > MAX_LENGTH:
        raise FilterError(MAX_LENGTH, f"a filter may have at most {MAX_LENGTH} characters")
    return _Parser(text, settings).whole() if text.strip() else lambda frame: True


class _Parser:
    def __init__(self, text: str, settings: Settings) -> None:
        self._settings = settings
        self._tokens = tokenize(text)[::-1]
        self._depth, self._needs_repeats = 0, False

    def _take(self, *kinds: str) -> Token | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def _need(self, what: str, *kinds: str) -> Token:
        if token := self._take(*kinds):
            return token
        found = self._tokens[-1]
        raise found.error(f"expected {what}, but found {found.source}")

    def whole(self) -> Filter:
        test = self._either()
        self._need("an operator, such as == or &&", "end")
        if not self._needs_repeats:
            return test
        repeats = Repeats()
        return lambda frame: test(frame if frame.sameness else repeats.see(frame))

    def _joined(self, sign: str, part: Callable[[], Filter], decisive: bool) -> Filter:
        parts = [part()]
        while self._take(sign):
            parts.append(part())

        def test(frame: Frame) -> bool:
            for one in parts:
                if one(frame) == decisive:
                    return decisive
            return not decisive

        return parts[0] if len(parts) == 1 else test

    def _either(self) -> Filter:
        return self._joined("||", lambda: self._joined("&&", self._unary, decisive=False), decisive=True)

    def _unary(self) -> Filter:
        token = self._take("!", "(")
        if not token:
            return self._comparison()
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise token.error(f"a filter may nest at most {MAX_DEPTH} deep")
        inner = self._unary() if token.kind == "!" else self._either()
        self._depth -= 1
        if token.kind == "!":
            return lambda frame: not inner(frame)
        self._need(f"a ) for the ( at column {token.column}", ")")
        return inner

    def _name(self) -> Name:
        token = self._need("a name", "word")
        self._needs_repeats |= token.source == "repeat"
        name = lookup(token.source, self._settings)
        if name is None:
            near = nearest(token.source[:100], self._settings)
            hint = f"did you mean {near}?" if near else "`sniffer protocols NAME` lists a protocol's fields"
            raise token.error(f"there is no name {token.source!r}; {hint}")
        return self._slice(name, bracket) if (bracket := self._take("[")) else name

    def _slice(self, whole: Name, bracket: Token) -> Name:
        """`hex[2]` is one byte and `hex[2:4]` four, from offset 2. A negative offset counts from the end."""
        token = self._need("an offset", "word")
        found = re.fullmatch(r"(-?[0-9]{1,9})(?::([0-9]{1,9}))?", token.source)
        if whole.holds != "bytes" or not found:
            raise bracket.error("a slice is of bytes, as in hex[2] or hex[2:4] (offset and length)")
        self._need("a ]", "]")
        start, size = 2 * int(found[1]), 2 * int(found[2] or 1)
        return Name(
            "bytes",
            every=lambda frame: [
                part
                for value in whole.values(frame)
                if -start <= len(value) and len(part := value[start:][:size]) == size
            ],
        )

    def _value(self) -> Token:
        return self._need("a value", "word", "text")

    def _comparison(self) -> Filter:
        name = self._name()
        sign = self._take(*_OPERATORS)
        if not sign:
            return comparisons.present(name)
        if name.holds == "group":
            raise sign.error("this name is a group; compare one of the fields in it")
        if sign.kind == "!":
            self._need("in", "in")
            return comparisons.not_among(name, self._set())
        if sign.kind == "in":
            return comparisons.among(name, self._set())
        value = self._value()
        if sign.kind in ("==", "!="):
            return (comparisons.among if sign.kind == "==" else comparisons.not_among)(name, [(value, None)])
        build = {"contains": comparisons.contains, "matches": comparisons.matches}.get(sign.kind, comparisons.ordered)
        return build(name, sign, value)

    def _set(self) -> list[tuple[Token, Token | None]]:
        self._need("a set, such as {1, 3..5}", "{")
        members: list[tuple[Token, Token | None]] = []
        while True:
            first = self._need("a value or a }" if members else "a value", "word", "text")
            members.append((first, self._value() if self._take("..") else None))
            self._take(",")
            if self._take("}"):
                return members
