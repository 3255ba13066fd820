"""The cell's protocol: state machines that take events, and the modems that put them on the air."""
