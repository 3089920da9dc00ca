"""The fit of a τ pair together with two b jets."""
