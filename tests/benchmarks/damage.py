"""The share of undamaged frames that are found on a damaged line: `python -m tests.benchmarks.damage`."""

import random

from tests.support import in_reads, run
from tests.support.traffic import ALL_EXCHANGES, conversation, damage, good_frames

FRAMES = 100_000

if __name__ == "__main__":
    print("| protocol | undamaged frames | found | other rows shown as good |\n|---|---|---|---|")
    for protocol in sorted(ALL_EXCHANGES):
        rng = random.Random(protocol)
        data, whole = damage(conversation(protocol, rng, FRAMES), rng)
        found = good_frames(run(protocol, in_reads(data, 32)))
        print(f"| {protocol} | {len(whole)} | {len(found & whole) / len(whole):.3%} | {len(found - whole)} |")
