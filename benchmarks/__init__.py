"""Speed and memory, as ratios to a peer or a baseline. Run each as `python -m benchmarks.NAME`."""
