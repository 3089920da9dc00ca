"""Jobs over files: chunks, many inputs, resuming, Dask. Nothing here knows a format's insides."""
