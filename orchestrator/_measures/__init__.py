"""What is measured in a run, and over the seeds of a comparison."""
