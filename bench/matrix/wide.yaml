# For a machine with eight cores or more. With five rounds it takes about four hours for each resolver.
seconds: [10]
threads: [1, 2, 4]
cache_mb: [8, 256]
cpu_millicores: [250, 500, 1000, null]
rate_limit: [1000, 5000, 20000, null]
mix: [cached, zipf, nxdomain]
