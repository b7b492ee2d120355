"""The source for a Slurm cluster, read through slurmrestd."""
