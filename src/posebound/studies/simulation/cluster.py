"""Chunks of trials on a Dask cluster."""

from __future__ import annotations

import io
import marshal
import pickle
from collections.abc import Generator, Sequence
from types import CodeType
from typing import Any

from posebound.base.errors import PoseboundError, shown
from posebound.studies.simulation.own_code import failure, import_place
from posebound.studies.simulation.trials import Campaign, Chunk, ChunkResult, run_chunk


def on_cluster(
    campaign: Campaign, chunks: Sequence[Chunk], address: str
) -> Generator[tuple[Chunk, ChunkResult], None, None]:
    try:
        import distributed
    except ImportError:
        raise PoseboundError("needs Dask: pip install 'posebound[dask]'", ("scheduler",)) from None
    # As plain bytes it is unpacked by the task, where a failure can be explained, and not by the scheduler.
    packed = _packed(campaign)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PoseboundError(f"cannot reach Dask at {shown(address)}: {error}", ("scheduler",)) from None
    with client:
        futures = {client.submit(_run_remote, packed, tuple(chunk), pure=False): chunk for chunk in chunks}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise PoseboundError(f"the cluster gave up: {error}", ("scheduler",)) from None
        except ModuleNotFoundError as error:
            raise _missing_module(campaign, error.name or "") from None


def _packed(campaign: Campaign) -> bytes:
    import cloudpickle

    class KeepingFileNames(cloudpickle.Pickler):  # type: ignore[misc]
        """Cloudpickle's own form of code drops the file's name, which an error message needs."""

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    stream = io.BytesIO()
    try:
        KeepingFileNames(stream).dump(campaign)
    except Exception as error:
        raise PoseboundError(f"cannot be sent to a cluster: {error}", ("estimators",)) from None
    return stream.getvalue()


def _run_remote(packed: bytes, chunk: tuple[Any, ...]) -> ChunkResult:
    try:
        campaign = pickle.loads(packed)
    except ModuleNotFoundError:
        raise
    except Exception as error:
        raise PoseboundError(f"a worker cannot load the simulation: {failure(error)}") from None
    return run_chunk(campaign, Chunk(*chunk))


def _missing_module(campaign: Campaign, module: str) -> PoseboundError:
    places = (import_place(estimator, module) for estimator in campaign.estimators.values())
    return PoseboundError(
        f"the cluster's workers cannot import {shown(module)}; install it there or put it on their PYTHONPATH, "
        "or move its code into the estimator's own file",
        file=next(filter(None, places), None),
    )
