"""Where chunks run: in this process, on joblib's workers, or on a Dask cluster."""

import pickle
import queue
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import islice
from typing import Any

import cloudpickle
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from underlay._model.checks import InputError
from underlay._sweep.fingerprint import SOURCE_DIGEST
from underlay._sweep.trial import Chunk, Result, Study, trials, warm_up

Batches = Generator[list[Result], None, None]

_CONNECT_S = 20
_MAX_WITHOUT_WORKERS_S = 600


def in_process(study: Study, chunks: Iterator[Chunk]) -> Batches:
    warm_up(study)
    # One BLAS thread everywhere: more would crowd the other workers, and change the last digits.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        for chunk in chunks:
            yield from ([result] for result in trials(study, chunk))


def on_joblib(study: Study, chunks: Iterator[Chunk], n_jobs: int, code_digest: str) -> Batches:
    """A new `code_digest` restarts the workers, which would otherwise keep a user's module as first imported."""
    warm_up(study)  # The workers then load the compiled kernels from disk.
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(
            n_jobs, return_as="generator_unordered", batch_size=1, initializer=len, initargs=(code_digest,)
        )
    yield from parallel(delayed(_run_packed)(_packed(study, chunk), SOURCE_DIGEST) for chunk in chunks)


def on_dask(study: Study, chunks: Iterator[Chunk], scheduler: Any) -> Batches:
    """Keep two chunks in flight for each worker thread. Dask itself reruns those of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler= needs Dask; install this package with its 'cluster' extra") from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            try:
                client = stack.enter_context(distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False))
            except (OSError, TypeError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
        running: set[Any] = set()
        finished: queue.Queue[Any] = queue.Queue()
        stack.callback(lambda: client.cancel(list(running)))
        last_worker_seen = time.monotonic()
        while time.monotonic() < last_worker_seen + _MAX_WITHOUT_WORKERS_S:
            if threads := sum(client.nthreads().values()):
                last_worker_seen = time.monotonic()
            for chunk in islice(chunks, max(2 * max(threads, 1) - len(running), 0)):
                future = client.submit(_run_packed, _packed(study, chunk), SOURCE_DIGEST, pure=False)
                future.add_done_callback(finished.put)
                running.add(future)
            if not running:
                return
            try:
                future = finished.get(timeout=2)
            except queue.Empty:
                continue
            running.remove(future)
            yield future.result()
    raise TimeoutError(f"the Dask cluster had no worker for {_MAX_WITHOUT_WORKERS_S} s; start some and run again")


@lru_cache(1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding the BLAS libraries takes milliseconds, so a worker looks again only after an import."""
    return ThreadpoolController()


def _packed(study: Study, chunk: Chunk) -> bytes:
    try:
        return bytes(cloudpickle.dumps((study, chunk)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"one of your functions cannot be sent to a worker ({error}); pass n_jobs=1") from None


def _run_packed(packed: bytes, source_digest: str) -> list[Result]:
    if source_digest != SOURCE_DIGEST:
        raise InputError(
            "a worker runs other underlay code than this process; restart both, with the same version installed"
        )
    study, chunk = cloudpickle.loads(packed)
    return [result for batch in in_process(study, iter([chunk])) for result in batch]
