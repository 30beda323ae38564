"""Runs a pass as `python3 pass.py` would, many times in one interpreter."""

import contextlib
import functools
import linecache
import os
import sys
import traceback
import types
from pathlib import Path

SCRIPT = "pass.py"
PROGRAM = "/tmp/program.json"
STREAMS = ["/dev/stdin", "/dev/stdout", "/dev/stderr"]


@functools.lru_cache(maxsize=1)
def compiled(script: str) -> types.CodeType:
    # Tracebacks quote the file.
    Path(SCRIPT).write_text(script, encoding="utf-8")
    linecache.clearcache()
    return compile(script, SCRIPT, "exec")


def execute(script: str) -> bool:
    """Runs the script as a new `__main__`, and returns whether its exit status would be 0."""
    main = types.ModuleType("__main__")
    main.__file__ = SCRIPT
    own_main, sys.modules["__main__"] = sys.modules["__main__"], main
    try:
        exec(compiled(script), main.__dict__)  # noqa: S102
    except SystemExit as stop:
        if stop.code is None or stop.code == 0:
            return True
        reason = f"exit status {stop.code}" if isinstance(stop.code, int) else stop.code
        print(reason, file=sys.stderr)
        return False
    except BaseException as error:  # noqa: BLE001
        if isinstance(error, MemoryError):
            main.__dict__.clear()
            traceback.clear_frames(error.__traceback__)
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != SCRIPT:
            frames = frames.tb_next
        traceback.print_exception(type(error), error, frames)
        return False
    finally:
        # This closes the files that the script left open, as the end of a process would.
        main.__dict__.clear()
        sys.modules["__main__"] = own_main
    return True


def reopen_streams() -> None:
    """The last script may have closed a standard stream, as `json.load(open(0))` does."""
    for number, device in enumerate(STREAMS):
        with contextlib.suppress(OSError):
            os.close(number)
        # This takes the lowest number that is free.
        os.open(device, os.O_WRONLY if number else os.O_RDONLY)


def run_script(script: str, json: str, args: str) -> bool:
    """Gives the script new streams and its environment, and returns whether it succeeds."""
    reopen_streams()
    Path(PROGRAM).write_text(json, encoding="utf-8")
    os.environ.update(BRIL_FILE=PROGRAM, BRIL_ARGS=args)
    sys.argv = [SCRIPT]
    recursion_limit = sys.getrecursionlimit()
    with contextlib.ExitStack() as streams:
        sys.stdin, sys.stdout, sys.stderr = (
            streams.enter_context(open(number, mode, encoding="utf-8", closefd=False))
            for number, mode in enumerate("rww")
        )
        streams.callback(sys.setrecursionlimit, recursion_limit)
        return execute(script)
