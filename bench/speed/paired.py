"""Times one `deem` command in this checkout and in another, by turns. Run it on an idle machine.

Give absolute paths in the command. The exit status is 1 if this checkout is too much slower.
"""

import argparse
import statistics
import sys
from contextlib import chdir
from pathlib import Path

from bench.speed.measure import Cost, run


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.paired", description=__doc__)
    parser.add_argument("--pairs", type=int, default=9)
    parser.add_argument("--mark", type=float, default=1.05, help="the largest ratio that passes")
    parser.add_argument("other", type=Path, help="a folder that holds another deem_scale")
    parser.add_argument("words", nargs=argparse.REMAINDER, help="what follows `deem`")
    args = parser.parse_args()
    ours, theirs = Path(__file__).parents[2], args.other.absolute()

    def cost(checkout: Path) -> Cost:
        with chdir(checkout):
            return run(sys.executable, "-m", "deem_scale", *args.words)

    cost(ours), cost(theirs)  # fills the caches of files and kernels
    pairs = []
    for number in range(args.pairs):
        order = (ours, theirs) if number % 2 else (theirs, ours)
        pairs.append({checkout: cost(checkout) for checkout in order})
    for name, checkout in (("other", theirs), ("this", ours)):
        seconds = statistics.median(pair[checkout].seconds for pair in pairs)
        print(f"{name}: {seconds:.2f} s, {max(pair[checkout].megabytes for pair in pairs):.0f} MB")
    ratio = statistics.median(pair[ours].seconds / pair[theirs].seconds for pair in pairs)
    print(f"ratio {ratio:.3f}, mark {args.mark}")
    sys.exit(ratio > args.mark)


if __name__ == "__main__":
    main()
