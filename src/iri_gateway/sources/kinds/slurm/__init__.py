"""Internal: reads a Slurm cluster through slurmrestd."""
