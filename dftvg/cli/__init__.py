"""The command line. It calls the public functions, which load when first used, so that help is quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from dftvg.core.errors import DftvgError, InputError

UNFINISHED, BAD_INPUT, TARGET_MISSED, INTERRUPTED = 1, 2, 3, 130  # exit statuses


def main(arguments: Sequence[str] | None = None) -> int:
    # Threads cost more than they gain on matrices as small as ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Large inputs become many objects with few cycles, which Python would otherwise search again and again.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)  # or all of them once more at the end
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(arguments: Sequence[str] | None) -> int:
    from dftvg.cli.app import application
    from dftvg.cli.output import complain, drop_unwritable_output, tolerate_any_text
    from dftvg.core.files import guarding

    tolerate_any_text()
    try:
        try:
            with guarding():
                application()(args=arguments, prog_name="dftvg")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()  # now, while a full disk or a closed pipe can still be answered
    except SystemExit as stop:
        return int(stop.code or 0)
    except DftvgError as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else UNFINISHED
    except MemoryError:
        complain("the analysis needs more memory than this process may use.")
        return UNFINISHED
    except OSError as error:
        drop_unwritable_output()
        if not isinstance(error, BrokenPipeError):
            complain(f"the command could not finish: {error}")
        return UNFINISHED
    return 0
