"""Running a plan on a backend."""
