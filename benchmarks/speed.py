"""Times eventgraph beside C, cimba, SimPy and Ciw, and against its own targets.

Prints Markdown. A wrong answer from any model fails the run; a target that falls short does not.
"""

import argparse
import sys
from functools import partial

import overheads
import peers
import scaling
import startup
from measuring import FULL, QUICK, WrongAnswer
from problems import PROBLEMS
from reporting import print_compiler, print_setting, print_targets

SECTIONS = {
    **{key: partial(peers.race, key) for key in PROBLEMS},
    "gradients": overheads.gradient_costs,
    "startup": startup.start_up,
    "recompiling": startup.recompiling,
    "length": scaling.run_length,
    "pending": scaling.pending_events,
    "replications": scaling.short_replications,
    "workers": scaling.two_workers,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, metavar="NAME", help=f"any of {', '.join(SECTIONS)}"
    )
    parser.add_argument("--quick", action="store_true", help="short runs, to see that all works")
    arguments = parser.parse_args()
    effort = QUICK if arguments.quick else FULL

    packages = ["eventgraph-ipa", "numpy", "llvmlite", "cimba", "numba", "simpy", "ciw"]
    print_setting(packages, arguments.quick)
    print_compiler()
    targets = []
    try:
        for name in arguments.only or SECTIONS:
            for target in SECTIONS[name](effort):
                targets.append(target)  # one by one, so that a run cut short keeps them
    except WrongAnswer as error:
        sys.exit(f"Wrong answer. {error}")
    finally:
        print_targets(targets)


if __name__ == "__main__":
    main()
