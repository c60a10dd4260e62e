"""A checksum that the document leaves open, learned from the traffic.

While it is unsettled any variant passes, and each frame that tells variants apart is a vote. The caller holds
such frames back and has them judged by the leader, so one damaged frame cannot choose the variant.
"""

from collections.abc import Mapping

from dissectors.kit.checksums import Checksum

SETTLING_LEAD = 3


class Variants:
    """Checksums of one size, by the value of the option that pins each. The first is the default."""

    def __init__(self, option: str, choices: Mapping[str, Checksum], pinned: str | None = None) -> None:
        self.option = option
        self.choices = choices
        self.votes = dict.fromkeys(choices, 0)
        self.settled = pinned is not None
        self.leader = pinned or next(iter(choices))
        first = choices[self.leader]
        self.width, self.size, self.show = first.width, first.size, first.show

    @property
    def contested(self) -> bool:
        """Whether frames were seen whose verdict depends on a choice that is still open."""
        return not self.settled and any(self.votes.values())

    def expected(self, content: bytes) -> bytes:
        return self.choices[self.leader].expected(content)

    def verify(self, content: bytes, found: bytes) -> bool:
        if self.settled:
            return self.choices[self.leader].verify(content, found)
        return any(checksum.verify(content, found) for checksum in self.choices.values())

    def observe(self, content: bytes, found: bytes) -> None:
        fitting = [name for name, checksum in self.choices.items() if checksum.verify(content, found)]
        if len(fitting) == len(self.choices):
            return
        for name in fitting:
            self.votes[name] += 1
        best, second = sorted(self.votes, key=lambda name: -self.votes[name])[:2]
        # One damaged frame fits another 8-bit variant too easily to count as evidence.
        if self.width > 1 or self.votes[best] > 1:
            self.leader = best
        self.settled = self.votes[best] - self.votes[second] >= SETTLING_LEAD
