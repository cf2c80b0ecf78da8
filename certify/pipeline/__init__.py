"""Many problems at once: worker processes, batches and regression."""
