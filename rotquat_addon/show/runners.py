"""Two ways to get through a list of tasks: on this machine, or on a Dask cluster."""

import logging
import queue
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager

from .process import Worker, run_alone
from .tasks import Outcome, Task, UsageError

Runner = Callable[[list[Task]], Iterator[Outcome]]

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


@contextmanager
def local_runner(jobs: int) -> Iterator[Runner]:
    workers = [Worker() for _ in range(jobs)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def perform(task: Task) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(jobs)
    try:
        yield lambda tasks: (done.result() for done in as_completed([pool.submit(perform, task) for task in tasks]))
    finally:
        for worker in workers:
            worker.cancel()
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()


@contextmanager
def cluster_runner(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise UsageError('--scheduler needs Dask: pip install distributed, or the extra "rotquat[dask]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    run_name = f"rotquat-{uuid.uuid4()}"

    def run(tasks: list[Task]) -> Iterator[Outcome]:
        # Dask gives a lost worker's task to another; a task is safe to repeat.
        futures = {client.submit(_run_on_cluster, task, run_name, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, raise_errors=False):
            try:
                yield future.result()
            except (Exception, distributed.CancelledError) as error:
                yield Outcome.failure(futures[future], "cluster", f"the cluster could not do it: {error!r}")

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise UsageError(f"the Dask scheduler at {address} has no workers") from None
        try:
            yield run
        except BaseException:
            # Dask cannot stop a task that has started, so the tasks watch for this.
            distributed.Event(run_name, client).set()
            raise


def _run_on_cluster(task: Task, run_name: str) -> Outcome:
    import distributed

    return run_alone(task, distributed.Event(run_name).is_set)
