"""The state machines of a cell: events in, events out."""
