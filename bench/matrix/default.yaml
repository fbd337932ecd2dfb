# The matrix runs every combination of these values, on each resolver. docs/benchmark.md describes them.
seconds: [0.5]
threads: [1]
cache_mb: [256]
cpu_millicores: [250, null]
rate_limit: [5000, null]
mix: [cached, zipf, nxdomain]
