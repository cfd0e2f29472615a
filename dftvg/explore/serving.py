"""A local worker's side: answers one batch after another until its parent goes away."""

import os
import pickle
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from dftvg.engine.storm import worker as storm


def serve(descriptor: int, parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    storm.start()  # it loads while we do
    from dftvg.explore.solving import answers, blas

    blas()
    bases: dict[str, Any] = {}
    with Connection(descriptor) as pipe, suppress(EOFError, ConnectionError):
        pipe.send("ready")
        while True:
            settings, forget, fresh, orders = pipe.recv()
            if forget:
                bases.clear()
            bases.update((token, pickle.loads(pickled)) for token, pickled in fresh.items())
            for answer in answers(orders, bases, settings):
                pipe.send(answer)


def _end_with(parent: int) -> None:
    """A long point would otherwise go on after `kill -9` of the parent."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
