"""Asks the workers of a cluster what they would compute on."""

import asyncio
import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from mcstudy.engine import backends, cpu
from mcstudy.engine.cuda.kernels import Kernel
from mcstudy.errors import NoGpu, RunError


@dataclass(frozen=True)
class GpuOffer:
    device: str | None  # the worker's CUDA_VISIBLE_DEVICES
    hardware: str = ""
    obstacle: NoGpu | None = None


def cpus(client: Any) -> set[str]:
    try:
        return set(client.run(cpu.describe).values())
    except Exception as error:
        raise RunError(f"the cluster's workers cannot run mcstudy; is it installed there? ({error!r})") from None


def gpus(client: Any, kernels: Collection[Kernel]) -> dict[str, GpuOffer]:
    """Has each worker try its GPU and compile the kernels, and gives their answers."""

    def failed(error: Exception) -> GpuOffer:
        return GpuOffer(None, obstacle=NoGpu(f"trying the GPU failed ({error!r})", "run mcstudy doctor there"))

    answers = client.run(_offer, kernels, on_error="return")
    return {worker: each if isinstance(each, GpuOffer) else failed(each) for worker, each in answers.items()}


async def _offer(kernels: Collection[Kernel]) -> GpuOffer:
    device = os.environ.get("CUDA_VISIBLE_DEVICES")
    try:
        # Compiling can take minutes, and a worker whose event loop is silent for long is taken for dead.
        return GpuOffer(device, (await asyncio.to_thread(backends.own_gpu.get, kernels)).describe())
    except NoGpu as obstacle:
        return GpuOffer(device, obstacle=NoGpu(*obstacle.args))
