id: ifdma_framer
label: IFDMA Framer
category: '[IFDMA]/Waveform'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: flush_samples
  label: Zeros at the End
  dtype: int
  default: '262144'
  hide: ${ 'part' if continuous else 'all' }
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: ${ 'all' if continuous else 'none' if length_tag else 'part' }
- id: stream_wait
  label: Stream Wait (s)
  dtype: real
  default: '0.25'
  hide: part

inputs:
- label: chips
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ 0 < amplitude <= 1 }
- ${ stream_wait >= 0 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.framer(${air}, amplitude=${amplitude}, continuous=${continuous}, length_tag=${length_tag}, stream_wait=${stream_wait}, flush_samples=${flush_samples})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Lets an IFDMA Modulator's chips cross a radio or any channel, to an IFDMA Deframer. It adds a head to synchronise on, pilots and pulse shaping. It assumes nothing about the symbols, so any constellation or code will do.

  Input: the modulator's chips. The map comes from their ifdma_map tags. No other tag crosses the air.
  Output: bursts tagged tx_sob and tx_eob.

  Air Settings: the same as the deframer's, with the modulator's M. The cyclic prefix on the air is the one set here, whatever the modulator's is. The MCS is not used.
  Amplitude: RMS. A frame is sent quieter if its peak would pass 0.95.
  Continuous: pad with zeros between frames, and tag nothing. Use this with a stock Soapy sink; the IFDMA Radio takes either.
  Zeros at the End: of a continuous stream. A stock sink throws away what its radio holds when it stops, which on a HackRF is 2.6 million samples.
  Length Tag: tag each burst's length under this name instead.
  Stream Wait: how long a frame waits for more chips to fill it.

  Cannot change while running: Continuous, Length Tag. The others can. Of the Air Settings, only the MCS can.

file_format: 1
