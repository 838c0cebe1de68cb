"""How often signals are rightly told as measured or simulated: python benchmarks/origin.py --seed N"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import origins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=100)
    args = parser.parse_args()
    for kind in origins.KINDS:
        missed = [number for number in range(args.cases) if not origins.is_told(kind, args.seed, number)]
        print(f"{kind.__name__.replace('_', ' ')}: {args.cases - len(missed)} of {args.cases}", *missed, sep=", not ")


if __name__ == "__main__":
    main()
