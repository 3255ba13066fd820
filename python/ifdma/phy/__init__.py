"""Arrays in, arrays out: waveform, coding, framing, synchronisation and equalisation."""
