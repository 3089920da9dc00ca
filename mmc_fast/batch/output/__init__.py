"""Where the outputs of a run go, how they are merged, and which of them are finished."""
