"""Where work runs: device, precision, memory, threads and processes. Nothing else asks JAX about its backend."""
