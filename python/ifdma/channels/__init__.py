"""Fading, amplifiers, oscillators and interferers, on arrays. They share nothing with the receiver."""
