"""Speed and memory, each as a ratio or a figure from one run. See docs/performance.md."""
