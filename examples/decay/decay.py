"""Fits two decays and a background to counts.csv, which is made up. Run it to draw the fit."""

import csv
from pathlib import Path

import numpy as np


def read_columns(path):
    """The columns of numbers in a CSV file, also as Excel saves it in any country."""
    data = path.read_bytes()
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    lines = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip().splitlines()
    delimiter = next((mark for mark in ";\t" if mark in lines[-1]), ",")
    rows = []
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter), 1):
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells if cell.strip()])
        except ValueError:
            if any(rows):  # text above the numbers is the header
                raise ValueError(f"{path.name}, line {number}: {cells} are not numbers") from None
    return np.array([row for row in rows if row]).T


seconds, counts = read_columns(Path(__file__).with_name("counts.csv"))

variables = {
    "fast": (1, 1e8),
    "fast_lifetime": (1e-9, 1e-3),
    "slow": (1, 1e8),
    "slow_lifetime": (1e-3, 1e3),
    "background": (0, 1e4),
}


def model(t, fast, fast_lifetime, slow, slow_lifetime, background):
    return fast * np.exp(-t / fast_lifetime) + slow * np.exp(-t / slow_lifetime) + background


def residuals(point):
    return (model(seconds, **point) - counts) / np.sqrt(counts)


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    import brkgagopt

    fit = brkgagopt.least_squares(residuals, variables, seed=1, max_evals=2000)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    fine = np.geomspace(seconds[0], seconds[-1], 300)
    left.loglog(seconds, counts, "o", ms=4, label="counts.csv")
    left.loglog(fine, model(fine, **fit.x), label="fit")
    left.set(xlabel="seconds", ylabel="counts")
    left.legend()
    brkgagopt.plots.residuals(fit, right)
    figure.savefig("fit.png")
