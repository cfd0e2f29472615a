"""The command line: one thin function per command. Each imports what it needs when it runs, so that help is quick."""

import os
from collections.abc import Sequence

from dftvg.errors import DftvgError, InputError

UNFINISHED, BAD_INPUT, TARGET_MISSED = 1, 2, 3  # exit statuses


def main(arguments: Sequence[str] | None = None) -> int:
    # Threads cost more than they gain on matrices as small as ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from dftvg.cli.app import application
    from dftvg.cli.output import complain, tolerate_any_text

    tolerate_any_text()
    try:
        application()(args=arguments, prog_name="dftvg")
    except SystemExit as stop:
        return int(stop.code or 0)
    except DftvgError as error:
        complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else UNFINISHED
    except MemoryError:
        complain("the analysis needs more memory than this process may use.")
        return UNFINISHED
    return 0
