"""IP over the air: addresses, routing, managed queues and the host's interface."""
