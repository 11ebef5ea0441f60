"""Cross-check every analyzer on random models.

Run it with: python tests/campaign.py [SEED | FIRST:END]...
"""

import multiprocessing
import os
import signal
import sys
import time
import traceback
import warnings
from collections import Counter

from cross_checks import CHECKS, Case
from random_models import random_spec

LIMIT = 120  # seconds, past which a model counts as a hang


class Hang(BaseException):
    pass


def _ring(*_):
    raise Hang


def examined(seed):
    """The seed, its seconds, the comparisons made, and what disagreed."""
    os.environ["EPISPEC_DEBUG"] = "1"
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, _ring)
    signal.alarm(LIMIT)
    began, done, problems = time.perf_counter(), Counter(), []
    try:
        case = Case(random_spec(seed), seed)
        done = case.done
        for check in CHECKS:
            try:
                check(case)
            except Exception:
                problems.append(traceback.format_exc(-2))
    except (Exception, Hang):
        problems.append(traceback.format_exc(-12))
    signal.alarm(0)
    return seed, time.perf_counter() - began, done, problems


def main(arguments):
    spans = [[int(x) for x in word.split(":")] for word in arguments or ["0:300"]]
    seeds = [seed for span in spans for seed in (range(*span) if span[1:] else span)]
    total, bad = Counter(), []
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=25) as pool:
        for seed, seconds, done, problems in pool.imap_unordered(examined, seeds):
            print(f"seed {seed}: {seconds:.0f} s", *problems, sep="\n", flush=True)
            total += done
            bad += [seed] * bool(problems)
    print(*(f"{count:6} {what}" for what, count in sorted(total.items())), sep="\n")
    print(f"{len(seeds)} models; disagreements, crashes or hangs in {sorted(bad) or 'none'}")
    return bool(bad)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
