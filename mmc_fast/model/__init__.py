"""The one event model. Containers and files each convert into it once, and kernels know nothing else."""
