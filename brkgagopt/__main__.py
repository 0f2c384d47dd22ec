"""The entry point of `brkgagopt` and `python -m brkgagopt`."""

import gc
import os
import sys


def prefer_own_imports() -> None:
    """Move the current folder and PYTHONPATH behind the standard library and site-packages."""
    folders = [os.getcwd(), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    user = {os.path.abspath(folder) for folder in folders}
    user.discard(os.path.dirname(os.__file__))
    sys.path.sort(key=lambda entry: os.path.abspath(entry) in user)


def main(arguments: list[str] | None = None) -> int:
    prefer_own_imports()
    # Imports make no garbage. Not searching them for it, now or at exit, shortens a brief run.
    gc.disable()
    try:
        from .cli.command import run_command
    except KeyboardInterrupt:
        return 130
    finally:
        gc.freeze()
        gc.enable()
    is_process = arguments is None
    return run_command(sys.argv[1:] if arguments is None else arguments, is_process).status


if __name__ == "__main__":
    sys.exit(main())
