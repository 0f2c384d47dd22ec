"""The option table as --help, and as the tables of docs/options.md."""

import textwrap

from ..read.option_table import GROUPS, Option

USAGE = "usage: brkgagopt FILE [OPTION...]"
_INTRODUCTION = """\
Finds the lowest value of a Python function in a box. FILE holds options, such as

  -md booth -ft g -ds 2 -dm -10 10 -ov 0 -ep 0.001 -sd 1

Every option works in the file and on the command line; the command line wins."""
_STATUSES = """\
Exit status: 0 done; 1 ended without what was asked; 2 bad input or a file that
cannot be written; 3 the function failed; 130 Ctrl-C; 143 SIGTERM."""
_INDENT = 26


def _meaning(option: Option) -> str:
    allowed = option.value_type.describe()
    text = f"{option.help}: {allowed}." if allowed else f"{option.help}."
    return f"{text} For {', '.join(option.methods)}." if option.methods else text


def help_text() -> str:
    lines = [USAGE, "", _INTRODUCTION]
    for title, options in GROUPS.items():
        lines += ["", f"{title}:"]
        for option in options:
            head = f"  {option.flag} {option.values}".ljust(_INDENT - 1) + " "
            if len(head) > _INDENT:
                lines.append(head.rstrip())
                head = " " * _INDENT
            text, default = _meaning(option), option.describe_default()
            if default:
                text += " Required." if default == "required" else f" Default: {default}."
            lines += textwrap.wrap(
                text, 80, initial_indent=head, subsequent_indent=" " * _INDENT,
                break_on_hyphens=False,
            )  # fmt: skip
    return "\n".join([*lines, "", _STATUSES])


def reference_page() -> str:
    lines = [
        "# Options",
        "",
        "<!-- Written by `make docs` from the option table. -->",
        "",
        "Every option works in the [input file](command.md) and on the command line; the command",
        "line wins. An option that the chosen method cannot honour is an error.",
    ]
    for title, options in GROUPS.items():
        lines += ["", f"## {title}", "", "| Option | Meaning | Default |", "| --- | --- | --- |"]
        for option in options:
            usage = f"{option.flag} {option.values}".strip()
            lines.append(f"| `{usage}` | {_meaning(option)} | {option.describe_default()} |")
    return "\n".join(lines)
