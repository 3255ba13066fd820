"""From samples to packets, with a file for each stage. docs/architecture.md gives their order."""
