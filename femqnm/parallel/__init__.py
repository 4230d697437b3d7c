"""Independent solves on local processes or a Dask cluster, behind one standard executor."""

from femqnm.parallel.executors import InlineExecutor, check_workers, open_executor
from femqnm.parallel.memory_pool import claim_memory

__all__ = ["InlineExecutor", "check_workers", "claim_memory", "open_executor"]
