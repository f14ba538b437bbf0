"""The time in which the command is still importing its libraries, and a Ctrl-C within it.

Python runs the package's `__init__` before any of the command's own code, so that imports this
first. A program that merely imports halfseen is left alone.
"""

import _thread
import gc
import os
import signal
import sys
import threading


def _leave(*_: object) -> None:
    os._exit(130)  # nothing has been opened yet, and an exception would print a traceback


def _is_the_command() -> bool:
    program, given = [*sys.argv, ""][0], getattr(sys, "orig_argv", [])
    if program == "-m":  # as Python has it until the module is found
        return given[-len(sys.argv) :][:1] in (["halfseen"], ["-mhalfseen"])
    return os.path.basename(program) in ("halfseen", "halfseen.exe")


def unwind(*_: object) -> None:
    """As Python's own handler does, but libraries that are cut short may not complain of it."""
    sys.unraisablehook = _again
    raise KeyboardInterrupt


def _again(lost: "sys.UnraisableHookArgs") -> None:
    """An interrupt that lands in a destructor or a callback would be swallowed there."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()


def unwind_from_now() -> None:
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, unwind)
    if _is_the_command():
        # The libraries hold no garbage, and searching them for it took a fifth of a report's time.
        gc.freeze()
        gc.set_threshold(30_000)
        gc.enable()


if _is_the_command():
    gc.disable()
_is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
if _is_usual and threading.current_thread() is threading.main_thread() and _is_the_command():
    signal.signal(signal.SIGINT, _leave)
