"""Seeded runs that a release breaks off, so that a later one can resume them.

Under a release's own Python, `released_runs.py FOLDER COUNT` stores so many in that folder.
"""

import inspect
import json
import logging
import os
import random
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

import brkgagopt

MOST_CALLS = 160


class Scenario:
    """Its function logs each call in a file, and is interrupted before that of a chosen number."""

    def __init__(self, seed):
        rng, self.left = random.Random(seed), -1
        self.job = rng.choice(["minimize", "minimize", "least_squares", "find_roots", "find_front"])
        self.cut, self.is_interrupted = rng.randint(1, MOST_CALLS - 40), rng.random() < 0.5
        self.has_holes, self.is_named = rng.random() < 0.25, rng.random() < 0.3
        self.is_told = self.job == "minimize" and rng.random() < 0.25
        self.is_whole = [rng.random() < 0.3 for _ in range(3)]
        options = {
            "evaluations": (0.7, "calls.csv"),
            "known": (0.2, "known.csv"),
            "batch_size": (0.3, rng.choice([1, 6])),
            "constraints": (0.2 * (self.job != "find_roots"), LinearConstraint([1, 1, 0], ub=2)),
        }
        self.settings = {"seed": seed}
        self.settings |= {name: one for name, (odds, one) in options.items() if rng.random() < odds}
        if self.job == "minimize" and "batch_size" not in self.settings and rng.random() < 0.4:
            self.settings["method"] = rng.choice(["brkga", "cgrasp"])

    def is_supported(self):
        solver = getattr(brkgagopt, "Optimizer" if self.is_told else self.job, None)
        has_names = not self.is_named or hasattr(brkgagopt, "Real")
        return solver and has_names and self.settings.keys() <= parameters_of(solver)

    def __call__(self, point):
        self.left -= 1
        if self.left == -1:
            raise KeyboardInterrupt
        x = np.array([*point.values()] if self.is_named else point, dtype=float)
        with open("log", "a") as log:
            print(*x.tolist(), file=log)
        misses = np.append(x - [1, 0, 2], [] if self.job == "find_roots" else np.sin(3 * x.sum()))
        if self.has_holes and np.cos(7 * x.sum()) > 0.6:
            misses *= np.nan
        answers = {"minimize": misses @ misses, "find_front": (misses @ misses, x @ x)}
        return answers.get(self.job, misses)

    def run(self, **more):
        bounds, settings = [(-2, 3)] * 3, self.settings | more
        if self.is_named:
            kinds = [brkgagopt.Integer if one else brkgagopt.Real for one in self.is_whole]
            bounds = {f"x{k}": kind(-2, 3) for k, kind in enumerate(kinds, 1)}
        else:
            settings["integrality"] = self.is_whole
        if not self.is_told:
            return getattr(brkgagopt, self.job)(self, bounds, **settings)
        with brkgagopt.Optimizer(bounds, **settings) as search:
            while self.left and len(points := search.ask()):
                search.tell(points[-1:], [self(points[-1])])
        return search.result

    def store(self):
        if "known" in self.settings:
            self.run(seed=10**6, max_evals=12, known=None, evaluations="known.csv")
            os.remove("log")
        self.left = self.cut if self.is_interrupted else -1
        result = self.run(
            checkpoint="saved", max_evals=MOST_CALLS if self.is_interrupted else self.cut
        )
        fields = {
            name: getattr(result, name, None) for name in ("nfev", "fun", "violation", "roots")
        }
        Path("result.json").write_text(json.dumps(fields, default=np.ndarray.tolist))


def parameters_of(solver):
    return inspect.signature(solver).parameters.keys()


if __name__ == "__main__":
    logging.disable()
    root = Path(sys.argv[1]).resolve()
    for number in range(int(sys.argv[2])):
        if (scenario := Scenario(number)).is_supported():
            (root / str(number)).mkdir(parents=True)
            os.chdir(root / str(number))
            scenario.store()
