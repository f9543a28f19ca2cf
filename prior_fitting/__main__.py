"""Rebuild the built-in priors: make the runs that are missing, and fit each family."""

import argparse

from threadpoolctl import threadpool_limits

from prior_fitting.collect import LEARNERS, collect
from prior_fitting.fit import write_prior
from prior_fitting.tasks import COLLECTIONS


def main() -> None:
    parser = argparse.ArgumentParser("python -m prior_fitting", description=__doc__)
    parser.add_argument("--families", nargs="+", choices=COLLECTIONS, default=list(COLLECTIONS))
    families = parser.parse_args().families
    with threadpool_limits(1):
        for learner in LEARNERS:
            collect(learner)
        for family in families:
            write_prior(family)


if __name__ == "__main__":
    main()
