"""The paper's figures and our own checks against generator truth, from one command."""
