"""Channels, another modem to compare with, and a cell with no radios."""
