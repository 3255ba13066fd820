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
  Lets an IFDMA Modulator's output cross a radio or any channel, to an IFDMA Deframer. It adds a preamble and header to synchronise on, pilots, and pulse shaping. It assumes nothing about the symbols, so you can use any constellation or code.

  Ports:
  Input: the modulator's chips. The map comes from their tags, and no other tag crosses the air.
  Output: samples for a radio, in bursts that are tagged tx_sob and tx_eob.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. Its M must be the modulator's. Its cyclic prefix is the one on the air, whatever the modulator's is, and its MCS is not used.
  Amplitude: the RMS level of the samples. A frame is sent more quietly if its peak would pass 0.95.
  Continuous: with Yes, the gaps between frames are filled with zeros, and there are no burst tags. A stock Soapy sink needs that, and the IFDMA Radio takes either.
  Zeros at the End: the zeros that follow a continuous stream. They push the last frame out of a stock sink, which throws away what its radio still holds when it stops. A HackRF holds 2.6 million samples.
  Length Tag: if this is not empty, each burst's length is tagged under this name, in place of tx_sob and tx_eob.
  Stream Wait: how long a frame waits for more chips to fill it.

  Cannot change while running: Continuous, Length Tag. Of the Air Settings, only the MCS can change.

file_format: 1
