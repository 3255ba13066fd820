"""The same coded packets as IFDMA, localized FDMA and OFDMA, through one amplifier and one channel."""
