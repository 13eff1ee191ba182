"""Runs dame-flame on a CSV file. Prints its seconds, and how many units it matched exactly."""

import contextlib
import sys
import time

import dame_flame
import pandas

HOLDOUT_ROWS = 2000


def main(path: str) -> None:
    rows = pandas.read_csv(path)
    holdout, rest = rows[:HOLDOUT_ROWS], rows[HOLDOUT_ROWS:].reset_index(drop=True)
    start = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        model = dame_flame.matching.FLAME(repeats=False, verbose=0)
        model.fit(holdout, treatment_column_name="z", outcome_column_name="y")
        matched = model.predict(rest, C=0.1)
    seconds = time.perf_counter() - start
    print(seconds, int((matched != "*").all(axis=1).sum()))


if __name__ == "__main__":
    main(sys.argv[1])
