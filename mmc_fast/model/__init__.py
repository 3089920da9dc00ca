"""The one event model. Arrays and files each convert into it, and kernels know nothing else."""
