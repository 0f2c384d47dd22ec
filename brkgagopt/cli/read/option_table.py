"""The option table. The parser, the validation, --help and docs/options.md all come from it."""

from dataclasses import dataclass, fields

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
        if self.default or not self.methods:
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
        Option("-md", "MODULE", Text(), "The module with the function, as a name or a path",
               "required"),
        Option("-ft", "NAME", Text(), "The function to minimise", "required", sets=("fun",)),
        Option("-ds", "N", Number("variables"), "The number of variables", "that of -n"),
        Option("-n", "N", Number("variables"), "Keys per chromosome; -ds decides where they differ",
               "that of -ds"),
        Option("-dm", "LOWER UPPER [I[:J] LOWER UPPER]...", Box(),
               "The bounds of all variables, then exceptions for variable I, or I to J; "
               "inf is no limit",
               "required without --variables", sets=("bounds",)),
        Option("--variables", "NAME", Text(),
               "A dict of variables, or a Permutation, in the module, in place of -ds and -dm",
               sets=("bounds",)),
        Option("--objective", "NAME...", Several(Text()),
               "The output to minimise, where -ft returns a dict; several ask for their front",
               sets=("objective",)),
        Option("--maximize", "[NAME]...", Optional(Several(Text())),
               "Find the highest value instead, or in a front that of these objectives",
               sets=("maximize",)),
        Option("--front", "[FILE]", Optional(Text()),
               "Find the trade-offs between the objectives, and write them as a CSV table"),
        Option("--start", "X1 ... XN", Several(NumberOrName()),
               "A known point, which is evaluated first", sets=("x0",)),
        Option("--integer", "I[:J]...", Several(Variables()),
               "The variables that take whole numbers only", sets=("integrality",)),
        Option("--log", "[I[:J]]...", Several(Variables(), fewest=0),
               "Search these variables, or all, by decades and the others evenly",
               "hybrid finds out, and the other methods search evenly", sets=("log",)),
        Option("--no-log", "", Switch(), "Search every variable evenly"),
        Option("--least-squares", "", Switch(),
               "-ft returns residuals; minimise the sum of their squares"),
        Option("--gradient", "[NAME]", Optional(Text()),
               "The module's gradient or Jacobian; with no name, -ft returns (value, gradient)",
               sets=("jac",)),
        Option("--argument", "KIND", Choice(("list", "array")), "What the function gets",
               "array if the module uses NumPy, else list", sets=("argument",)),
    ],
    "Constraints": [
        Option("--require", "NAME LOWER UPPER...", Limits(),
               "Limits on the outputs of -ft; inf is no limit", sets=("require",)),
        Option("--linear", "NAME", Text(),
               "A LinearConstraint, or a tuple (A, lower, upper), in the module",
               sets=("constraints",)),
        Option("--ineq", "NAME...", Several(Text()),
               "Functions in the module, whose every value must be 0 or less"),
        Option("--eq", "NAME...", Several(Text()),
               "Functions in the module, whose every value must be 0"),
        Option("--tolerance", "T", Number("tolerance"),
               "The largest violation that counts as feasible, or residual as a root",
               f"{DEFAULT_TOLERANCE:g}, and with --roots each residual's own scale"),
        Option("--slack", "", Switch(),
               "Minimise the papers' F, with slack variables and -ov as f*, until F <= -ep",
               sets=("slack",)),
    ],
    "Noisy and fragile functions": [
        Option("--noisy", "", Switch(), "The same point gives different values", sets=("noisy",)),
        Option("--keep-feasible", "", Switch(),
               "Call the objective only where the inequalities and the linear equalities hold"),
        Option("--call-timeout", "SECONDS", Number("call_timeout"),
               "End a call that takes longer, with the processes that it has started"),
        Option("--on-error", "WHAT", Choice(("raise", "skip")),
               "What to do about a call that raises, times out or ends its process", "raise",
               sets=("on_error",)),
        Option("--retries", "N", Number("retries"),
               "Make a failed call again, up to N times; the point still counts as one call", "0"),
    ],
    "When to stop": [
        Option("-ov", "VALUE", Number("target"), "Stop within -ep of this value, or beyond it"),
        Option("-ep", "GAP", Number("gap"),
               "How far short of -ov is close enough, or the F that ends a search for a root",
               write_number(DEFAULT_GAP)),
        Option("-it", "N", Number("max_generations"), "Stop after N generations"),
        Option("-fe", "N", Number("max_evals"), "Stop after N calls"),
        Option("--max-evals", "N", Number("max_evals"),
               "A limit on calls, alone or beside -ov, -it or -fe"),
        Option("--time-limit", "SECONDS", Number("time_limit"),
               "A limit on wall-clock time, alone or beside -ov, -it or -fe"),
    ],
    "The search": [
        Option("--method", "NAME", Several(Choice(tuple(METHODS))),
               "The method, or with --runs several",
               "brkga with -hs, -he, -mp or --paper-trace, else hybrid", sets=("method",)),
        Option("-sd", "SEED", Number("seed"), "The seed", "drawn and reported"),
        Option("-p", "N", Number("population"), "Individuals in the population"),
        Option("-pe", "N", Share("elite_count", "elite_fraction"), "The size of the elite"),
        Option("-pm", "N", Share("mutant_count", "mutant_fraction"), "Mutants in each generation"),
        Option("-rho", "P", Number("inheritance"),
               "The chance that a key comes from the elite parent"),
        Option("-hs", "H", Number("first_step"),
               "The first step size of local improvement; 0 leaves that out, for a plain BRKGA",
               "a tenth of the narrowest range"),
        Option("-he", "H", Number("last_step"), "The smallest step size",
               "-hs / 2^20, or -hs / 2^10 for cgrasp"),
        Option("-mp", "N", Number("max_points"),
               "Failed neighbours to allow at one step size, beyond the first"),
        Option("--paper-trace", "", Switch(),
               "Replace -pe, -pm, -hs, -he and -mp with the values behind the paper's traces"),
    ],
    "C-GRASP and Genocop": [
        Option("--neighbourhood-share", "R", Number("neighbourhood_share"),
               "The share of the grid's points that local improvement examines"),
        Option("--parents", "N", Number("parents"), "Individuals replaced in each generation",
               "0.4 of -p"),
        Option("--nonuniformity", "B", Number("nonuniformity"),
               "The power with which non-uniform mutation shrinks"),
        Option("--cycle-generations", "N", Number("cycle_generations"), "Generations in a cycle",
               "50 per variable, at most 1000"),
        Option("--temperature", "T", Number("temperature"), "Genocop II's first temperature"),
        Option("--cooling", "FACTOR", Number("cooling"), "What each cycle multiplies it by"),
        Option("--final-temperature", "T", Number("final_temperature"), "Where a cooling ends"),
        Option("--active-margin", "D", Number("active_margin"),
               "How near its limit an inequality stays active"),
    ],
    "Roots": [
        Option("--roots", "[N]", Number("count", fewest=0),
               "-ft returns residuals; find N roots, or all that the limits allow"),
        Option("--radius", "R", Number("radius"), "How far a known root repels",
               "chosen for each search"),
        Option("--repulsion", "W", Number("repulsion"), "The weight of the repulsion",
               f"{DEFAULT_REPULSION:g}"),
        Option("--no-polish", "", Switch(), "Take any point with F <= -ep as a root, unrefined"),
    ],
    "Many runs and long runs": [
        Option("--runs", "N", Number("runs"), "Repeat with N consecutive seeds, and summarise"),
        Option("--vectorized", "", Switch(),
               "The functions take one row per point, and return one value or row per point",
               sets=("vectorized",)),
        Option("--workers", "N", Number("workers"),
               "Evaluate in N processes, or with -1 in one for each core"),
        Option("--scheduler", "ADDRESS", Text(), "Evaluate on the Dask cluster at this address",
               sets=("scheduler",)),
        Option("--batch-size", "N", Number("batch_size"),
               "Ask for N points in each round, to keep as many workers busy",
               "what each step needs"),
        Option("--asynchronous", "", Switch(),
               "Give each worker its next point as soon as it is free. The order in which calls "
               "end then steers the search, so the seed alone does not repeat the run",
               sets=("asynchronous",)),
        Option("--checkpoint", "FILE", Text(),
               "Save the run there, and resume it if the file exists",
               sets=("checkpoint",)),
        Option("--evaluations", "FILE", Text(), "Write every call to this CSV table",
               sets=("evaluations",)),
        Option("--known", "FILE", Text(),
               "Start from the results in this table, and do not pay for them again",
               sets=("known",)),
    ],
    "Output": [
        Option("-of", "FILE", Text(), "Write the trace to this file too"),
        Option("--compare", "FILE", Text(), "Check the run against a trace; stop if they differ"),
        Option("--no-time", "", Switch(), "Print every time as 0, so that diff works"),
        Option("--json", "FILE", Text(), "Write the result in full precision, with its settings"),
        Option("--report", "FILE", Text(), "Write the readable report of the result"),
        Option("--plot", "FILE", Text(), "Draw the run, as .png, .svg or .pdf"),
        Option("--no-map", "", Switch(), "Let --plot draw the calls made, and never contours"),
        Option("--quiet", "", Switch(),
               "Print only the closing lines, and any roots; -of still gets the records"),
        Option("--help", "", Switch(), "Show the options"),
        Option("--version", "", Switch(), "Show the version"),
    ],
}
# fmt: on

OPTIONS = {option.flag: option for group in GROUPS.values() for option in group}
