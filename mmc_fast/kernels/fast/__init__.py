"""The default method: decay probabilities from τ phase space, on a grid in the two legs' momenta."""
