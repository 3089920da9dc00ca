"""Share a run among the processes of one machine, or the workers of a Dask cluster."""
