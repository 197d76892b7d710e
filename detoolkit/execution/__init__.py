"""Where points are evaluated: this thread, threads, processes or a Dask cluster."""
