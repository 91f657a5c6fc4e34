"""Running tasks on one Hamiltonian on a Dask cluster."""

from __future__ import annotations

import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from ft_rcdf._support.extras import how_to_install
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian

_CONNECT_SECONDS = 10
# Dask sets each of these to 1 in a worker, unless the environment has it already.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Cluster:
    """A scheduler whose workers all hold the Hamiltonian."""

    def __init__(self, client: Any, key: str) -> None:
        self._client = client
        self._key = key

    @property
    def workers(self) -> int:
        """How many there are now, and at least one, as more may yet join."""
        return max(1, len(self._client.nthreads()))

    def run(
        self, function: Callable[[Hamiltonian, Any], Any], tasks: Mapping[Any, Any]
    ) -> Iterator[tuple[Any, Any]]:
        """Each task's name with `function(hamiltonian, task)`, or with its exception, once it is done."""
        import distributed

        client = self._client
        futures = {
            client.submit(_on_worker, self._key, function, task, pure=False): name
            for name, task in tasks.items()
        }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield futures[future], outcome
        finally:
            if client.status == "running":
                client.cancel(list(futures))


@contextmanager
def connected(address: str, hamiltonian: Hamiltonian) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError as error:
        raise InputError(f"a scheduler needs Dask: {how_to_install('it', 'cluster')}") from error

    class Integrals(distributed.WorkerPlugin):
        """The scheduler hands a plugin once to each worker, also to one that joins or restarts later."""

        def __init__(self, hamiltonian: Hamiltonian) -> None:
            self.hamiltonian = hamiltonian

    key = f"ft-rcdf-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        _warn_of_starved_workers(client)
        client.register_plugin(Integrals(hamiltonian), name=key)
        stack.callback(lambda: client.status == "running" and client.unregister_worker_plugin(key))
        yield Cluster(client, key)


def _on_worker(key: str, function: Callable[[Hamiltonian, Any], Any], task: Any) -> Any:
    import distributed

    return function(distributed.get_worker().plugins[key].hamiltonian, task)  # type: ignore[attr-defined]


def _warn_of_starved_workers(client: Any) -> None:
    """Dask's defaults suit one task on each core, but a fit is one task that can use the whole machine."""
    # A worker that does not answer is Dask's to deal with.
    shortfalls = client.run(_shortfalls, on_error="ignore")
    machines = Counter(urlsplit(address).hostname for address in shortfalls)
    for address, lacks in shortfalls.items():
        if lacks and machines[urlsplit(address).hostname] == 1:
            warn(f"the Dask worker at {address} is alone on its machine, but has {' and '.join(lacks)}")


def _shortfalls(dask_worker: Any) -> list[str]:
    """What Dask's defaults withhold from a worker that runs one task at a time, each with its remedy."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    if dask_worker.state.nthreads > 1 or CPU_COUNT == 1:
        return []
    lacks = []
    if dask_worker.memory_manager.memory_limit == int(MEMORY_LIMIT * (1 / CPU_COUNT)):
        lacks.append(f"only 1/{CPU_COUNT} of the memory (start it with --memory-limit 1.0)")
    if limited := [name for name in _THREAD_VARIABLES if os.environ.get(name) == "1"]:
        lacks.append(f"one thread for linear algebra (set {', '.join(limited)} to {CPU_COUNT})")
    return lacks
