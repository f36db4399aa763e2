"""What is measured as a run goes on: the history, probes, drops, and signs of poor resolution."""
