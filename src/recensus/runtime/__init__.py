"""How JAX runs: the device, the cache of compiled programs, and batching chains."""
