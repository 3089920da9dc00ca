"""The same kernels for one event at a time: from Python, from compiled loops, from RDataFrame and from C."""
