"""The option table. The parser, the validation, --help and docs/options.md all come from it."""

from dataclasses import dataclass, fields

from ...evaluation.calling.loss import LOSSES
from ...methods import METHODS
from ...settings import DEFAULT_GAP, DEFAULT_REPULSION, DEFAULT_TOLERANCE
from .value_types import (
    Box,
    Choice,
    Limits,
    Number,
    NumberOrName,
    Optional,
    Several,
    Share,
    Switch,
    Text,
    ValueType,
    Variables,
    write_number,
)


@dataclass(frozen=True)
class Option:
    flag: str
    values: str
    value_type: ValueType
    help: str
    default: str = ""
    # The keywords of `minimize`, or the fields of a method, that it sets.
    sets: tuple[str, ...] = ()

    @property
    def settings(self) -> tuple[str, ...]:
        if isinstance(self.value_type, Share):
            return self.value_type.fraction, self.value_type.count
        return self.sets or (
            (self.value_type.setting,) if isinstance(self.value_type, Number) else ()
        )

    @property
    def methods(self) -> list[str]:
        """The methods that have this option as a parameter."""
        return [
            name
            for name, method in METHODS.items()
            if any(field.name in self.settings for field in fields(method))
        ]

    def describe_default(self) -> str:
        if self.default or not self.methods or isinstance(self.value_type, Switch):
            return self.default
        defaults = {
            name: write_number(getattr(METHODS[name], self.settings[0])) for name in self.methods
        }
        if len(set(defaults.values())) == 1:
            return defaults[self.methods[0]]
        return ", ".join(f"{value} for {name}" for name, value in defaults.items())


# fmt: off
GROUPS = {
    "The problem": [
        Option("-md", "MODULE", Text(), "The Python module with your function", "required"),
        Option("-ft", "NAME", Text(), "The function to minimise", "required", sets=("fun",)),
        Option("-ds", "N", Number("variables"), "The number of variables"),
        Option("-n", "N", Number("variables"), "The same as -ds, which wins if they differ"),
        Option("-dm", "LOWER UPPER [I[:J] LOWER UPPER]...", Box(),
               "The bounds of all variables, and then other bounds for variable I, or I to J",
               sets=("bounds",)),
        Option("--variables", "NAME", Text(),
               "A dict of variables in the module, or a Permutation. It replaces -ds and -dm",
               sets=("bounds",)),
        Option("--objective", "NAME...", Several(Text()),
               "The output to minimise, if the function returns a dict. Name several to get their "
               "trade-offs", sets=("objective",)),
        Option("--maximize", "[NAME]...", Optional(Several(Text())),
               "Find the highest value. With several objectives, name those to maximise",
               sets=("maximize",)),
        Option("--front", "[FILE]", Optional(Text()),
               "Find the trade-offs between the objectives, and write them to this CSV file"),
        Option("--start", "X1 ... XN", Several(NumberOrName()),
               "A point to evaluate first, or several points in a row", sets=("x0",)),
        Option("--write-back", "", Switch(),
               "The function improves its argument in place, and the improved point is kept",
               sets=("write_back",)),
        Option("--integer", "I[:J]...", Several(Variables()),
               "The variables that take whole numbers only", sets=("integrality",)),
        Option("--log", "[I[:J]]...", Several(Variables(), fewest=0),
               "Search these variables, or all, on a logarithmic scale", sets=("log",)),
        Option("--no-log", "", Switch(), "Search every variable on a linear scale"),
        Option("--gradient", "[NAME]", Optional(Text()),
               "The function that returns the derivatives. Without a name, -ft returns its value "
               "and its derivatives", sets=("jac",)),
        Option("--argument", "KIND", Choice(("list", "array")), "How the function gets its point",
               "array if the module uses NumPy", sets=("argument",)),
    ],
    "Constraints": [
        Option("--require", "NAME LOWER UPPER...", Limits(),
               "Limits on the function's outputs. Write inf for none", sets=("require",)),
        Option("--linear", "NAME", Text(),
               "A LinearConstraint in the module, or a tuple (A, lower, upper)",
               sets=("constraints",)),
        Option("--ineq", "NAME...", Several(Text()), "Functions whose values must be 0 or less"),
        Option("--eq", "NAME...", Several(Text()), "Functions whose values must be 0"),
        Option("--tolerance", "T", Number("tolerance"),
               "How far a constraint may be missed. With --roots, how large a residual may be",
               f"{DEFAULT_TOLERANCE:g} for constraints"),
        Option("--slack", "", Switch(),
               "Use the constraint papers' slack variables. -ov must be the optimal value",
               sets=("slack",)),
    ],
    "Noisy and fragile functions": [
        Option("--noisy", "", Switch(),
               "The same point gives different values, so minimise their mean", sets=("noisy",)),
        Option("--keep-feasible", "", Switch(),
               "Call the objective only where the inequalities and the linear equalities hold"),
        Option("--call-timeout", "SECONDS", Number("call_timeout"),
               "End a call that takes longer than this"),
        Option("--on-error", "WHAT", Choice(("raise", "skip")),
               "Whether a failed call stops the run or is skipped", "raise", sets=("on_error",)),
        Option("--retries", "N", Number("retries"), "Repeat a failed call up to N times", "0"),
    ],
    "When to stop": [
        Option("-ov", "VALUE", Number("target"), "Stop at a value that is this good, within -ep"),
        Option("-ep", "GAP", Number("gap"), "How near to -ov is near enough",
               write_number(DEFAULT_GAP)),
        Option("-it", "N", Number("max_generations"), "Stop after N generations"),
        Option("-fe", "N", Number("max_evals"), "Stop after N calls"),
        Option("--max-evals", "N", Number("max_evals"),
               "Stop after N calls, also beside -ov or -it"),
        Option("--time-limit", "SECONDS", Number("time_limit"), "Start no call after this time"),
    ],
    "The search": [
        Option("--method", "NAME", Several(Choice(tuple(METHODS))),
               "The search method, or with --runs several of them",
               "brkga with -hs, -he, -mp or --paper-trace, else hybrid", sets=("method",)),
        Option("-sd", "SEED", Number("seed"), "The random seed", "a new one"),
        Option("-p", "N", Number("population"), "The size of the population"),
        Option("-pe", "N", Share("elite_count", "elite_fraction"),
               "How many of the best individuals survive a generation"),
        Option("-pm", "N", Share("mutant_count", "mutant_fraction"),
               "How many random individuals join each generation"),
        Option("-rho", "P", Number("inheritance"),
               "The chance that a child takes a key from its elite parent"),
        Option("--no-models", "", Switch(),
               "Leave out the surrogate search, which takes longer than a cheap function does",
               sets=("models",)),
        Option("-hs", "H", Number("first_step"),
               "The first step size of local improvement. With 0 that is left out",
               "a tenth of the narrowest range"),
        Option("-he", "H", Number("last_step"), "The smallest step size",
               "-hs / 2^20, or -hs / 2^10 for cgrasp"),
        Option("-mp", "N", Number("max_points"),
               "How many extra neighbours local improvement tries before it halves its step. With "
               "0 it does so after one miss"),
        Option("--paper-trace", "", Switch(),
               "Use the -pe, -pm, -hs, -he and -mp that made the paper's traces"),
    ],
    "C-GRASP and Genocop": [
        Option("--neighbourhood-share", "R", Number("neighbourhood_share"),
               "The share of the grid's points that local improvement may try"),
        Option("--parents", "N", Number("parents"), "How many individuals a generation replaces",
               "0.4 of -p"),
        Option("--nonuniformity", "B", Number("nonuniformity"),
               "How fast non-uniform mutations shrink during a cycle"),
        Option("--cycle-generations", "N", Number("cycle_generations"),
               "How many generations a cycle has", "50 per variable, at most 1000"),
        Option("--temperature", "T", Number("temperature"),
               "The first temperature. A lower one penalises violations more"),
        Option("--cooling", "FACTOR", Number("cooling"),
               "The factor by which each cycle lowers the temperature"),
        Option("--final-temperature", "T", Number("final_temperature"), "The lowest temperature"),
        Option("--active-margin", "D", Number("active_margin"),
               "An inequality stays active while it is this near to its limit"),
    ],
    "Fits": [
        Option("--least-squares", "", Switch(),
               "The function returns residuals. Minimise the sum of their squares"),
        Option("--loss", "NAME", Choice(LOSSES), "A loss that gives outliers less weight", "linear",
               sets=("loss",)),
        Option("--f-scale", "S", Number("f_scale"),
               "The size from which the loss takes a residual for an outlier", "1"),
        Option("--absolute-sigma", "", Switch(),
               "The residuals are divided by known uncertainties", sets=("absolute_sigma",)),
        Option("--profile", "[LEVEL]", Number("level", fewest=0),
               "After the fit, find each variable's confidence interval by its profile", "0.95"),
        Option("--profile-evals", "N", Number("profile_evals"),
               "Stop the profile after N calls. It has --time-limit anew", "10,000 per variable"),
    ],
    "Roots": [
        Option("--roots", "[N]", Number("count", fewest=0),
               "The function returns residuals. Find N points, or all, at which they are zero"),
        Option("--radius", "R", Number("radius"),
               "A known root repels the search this far, and roots within R count as one",
               "chosen for each search, and the residuals tell roots apart"),
        Option("--repulsion", "W", Number("repulsion"), "How strongly a known root repels",
               f"{DEFAULT_REPULSION:g}"),
        Option("--no-polish", "", Switch(),
               "Accept any point whose sum of squares is at most -ep, without refining it"),
    ],
    "Many runs and long runs": [
        Option("--runs", "N", Number("runs"), "Make N runs with consecutive seeds"),
        Option("--vectorized", "", Switch(), "The functions take many points at once, one in a row",
               sets=("vectorized",)),
        Option("--workers", "N", Number("workers"),
               "Make calls in N processes. -1 is one for each core"),
        Option("--scheduler", "ADDRESS", Text(), "Make calls on the Dask cluster at this address",
               sets=("scheduler",)),
        Option("--batch-size", "N", Number("batch_size"),
               "Ask for N points at a time, to keep N workers busy",
               "as many as the search needs next, or with --asynchronous the number of workers"),
        Option("--asynchronous", "", Switch(),
               "Give each worker a new point as soon as it is free. The seed alone then does not "
               "repeat the run", sets=("asynchronous",)),
        Option("--checkpoint", "FILE", Text(), "Save the run there, and resume it from there",
               sets=("checkpoint",)),
        Option("--evaluations", "FILE", Text(), "Write every call to this CSV file",
               sets=("evaluations",)),
        Option("--known", "FILE", Text(), "Start from the earlier results in this CSV file",
               sets=("known",)),
    ],
    "Output": [
        Option("-of", "FILE", Text(), "Write the trace to this file too"),
        Option("--compare", "FILE", Text(), "Check the run against the trace in this file"),
        Option("--no-time", "", Switch(), "Print every time as 0, so that diff works"),
        Option("--json", "FILE", Text(), "Write the result in full precision, with its settings"),
        Option("--report", "FILE", Text(), "Keep a readable report of the run in this file"),
        Option("--plot", "FILE", Text(), "Draw the run, as .png, .svg or .pdf"),
        Option("--no-map", "", Switch(), "Make no extra calls for the contours of --plot"),
        Option("--quiet", "", Switch(), "Print only the result. -of still gets the whole trace"),
        Option("--help", "", Switch(), "Show the most common options"),
        Option("--help-all", "", Switch(), "Show all options"),
        Option("--version", "", Switch(), "Show the version"),
    ],
}
# fmt: on

OPTIONS = {option.flag: option for group in GROUPS.values() for option in group}
