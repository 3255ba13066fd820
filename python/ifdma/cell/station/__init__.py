"""The station: its decisions, its clock and its modem."""
