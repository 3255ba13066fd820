"""Thin GNU Radio blocks: ports, tags and PMTs, and no DSP."""
