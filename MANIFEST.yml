title: gr-ifdma
version: 1.2.0
brief: Interleaved FDMA, a multi-user packet PHY at a single carrier's peak power
tags:
  - IFDMA
  - SC-FDMA
  - multiple access
  - PHY
  - PAPR
author:
  - The gr-ifdma authors
copyright_owner:
  - The gr-ifdma authors
license: GPL-3.0-or-later
dependencies:
  - gnuradio (>= 3.10)
  - fftw3f
  - volk
  - pybind11
  - numpy
  - scipy
  - matplotlib
  - tqdm
gr_supported_version:
  - v3.10
description: |-
  Many users share a band as in OFDMA, each on evenly spaced subcarriers, at a single carrier's peak power.
  The module has a subcarrier allocator, a modulator and demodulator with a framer, a packet transmitter and
  receiver with LDPC codes, an access point and its stations, an IP router, examples for GNU Radio Companion,
  and the `ifdma` command.
file_format: 1
