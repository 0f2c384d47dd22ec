"""The option table as --help, and as docs/options.md."""

import textwrap

from ..read.option_table import GROUPS, Option

USAGE = "usage: brkgagopt FILE [OPTION...]"
_INTRODUCTION = """\
Finds the lowest value of a Python function in a box. FILE holds options, such as

  -md booth -ft g -ds 2 -dm -10 10 -ov 0 -ep 0.001 -sd 1

Options after FILE replace those in it."""
_STATUSES = """\
Exit status: 0 done; 1 ended without what was asked; 2 bad input or a file that
cannot be written; 3 the function failed; 130 Ctrl-C; 143 SIGTERM."""
_INDENT = 24
# The short help has the paper's options, which have one dash, and these.
_COMMON = (
    *("--variables", "--objective", "--maximize", "--least-squares", "--require", "--on-error"),
    *("--max-evals", "--time-limit", "--paper-trace", "--workers", "--asynchronous"),
    *("--checkpoint", "--compare", "--no-time", "--help-all"),
)


def _meaning(option: Option, in_full: bool) -> str:
    """In full it has the range, the methods and the default."""
    allowed, default = option.value_type.describe(), option.describe_default()
    text = f"{option.help}."
    if allowed and (in_full or not option.methods):
        text += f" Give {allowed}."
    if option.methods and in_full:
        text += f" For {', '.join(option.methods)}."
    if default == "required":
        return f"{text} Required."
    return f"{text} Default: {default}." if default and (in_full or not option.methods) else text


def help_text(in_full: bool) -> str:
    lines = [USAGE, "", _INTRODUCTION]
    for title, options in GROUPS.items():
        shown = [one for one in options if in_full or one.flag[1] != "-" or one.flag in _COMMON]
        lines += ["", f"{title}:"] * bool(shown)
        for option in shown:
            head = f"  {option.flag} {option.values}".ljust(_INDENT - 1) + " "
            if len(head) > _INDENT:
                lines.append(head.rstrip())
                head = " " * _INDENT
            lines += textwrap.wrap(
                _meaning(option, in_full), 80, initial_indent=head, subsequent_indent=" " * _INDENT,
                break_on_hyphens=False,
            )  # fmt: skip
    return "\n".join([*lines, "", _STATUSES] if in_full else lines)


def reference_page() -> str:
    lines = ["# Options", "", "This is `brkgagopt --help-all`. `make docs` writes the page."]
    for title, options in GROUPS.items():
        lines += ["", f"## {title}", ""]
        for option in options:
            usage = f"{option.flag} {option.values}".strip()
            lines.append(f"- `{usage}`: {_meaning(option, True)}")
    return "\n".join(lines)
