"""Print the seconds that spu's three-party simulator takes to sort keys with a payload."""

import sys
import time
from statistics import median

import jax
import numpy as np
from spu import libspu
from spu.utils import simulation

keys, payload = np.random.default_rng(0).integers(0, 1 << 30, (2, int(sys.argv[1])), np.int32)
config = libspu.RuntimeConfig(protocol=libspu.ProtocolKind.ABY3, field=libspu.FieldType.FM32)
config.sort_method = libspu.RuntimeConfig.SortMethod.SORT_RADIX
sort = simulation.sim_jax(
    simulation.Simulator(3, config), lambda key, value: jax.lax.sort((key, value), num_keys=1)
)

times = []
for _ in range(3):
    started = time.perf_counter()
    ordered, _ = sort(keys, payload)
    times.append(time.perf_counter() - started)
    if not np.array_equal(ordered, np.sort(keys)):
        sys.exit("spu gave a wrong order.")
print(median(times))
