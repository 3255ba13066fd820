id: ifdma_deframer
label: IFDMA Deframer
category: '[IFDMA]/Waveform'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: chips
  domain: stream
  dtype: complex
- domain: message
  id: map
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ sample_rate >= 0 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.deframer(${air}, sample_rate=${sample_rate}, antennas=${antennas})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Receives what an IFDMA Framer sent. It finds the frames, corrects the carrier and the clock, undoes the echoes, and gives back the chips that went into the framer. Follow it with an IFDMA Demodulator that has the modulator's settings.

  Ports:
  Input: samples from a radio, a file or a channel.
  Output chips: for the demodulator, with tags that give it the map and each symbol's SINR. Zeros take the place of a lost frame, so that as many chips come out as went in, and the first zero is tagged ifdma_lost.
  Outputs map and stats: for an IFDMA Monitor.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The framer needs the same settings.
  Sample Rate: only lets the monitor show hertz. Leave it at 0 if you do not know it.
  Antennas: the number of inputs, from 1 to 4, which must come from one radio. Combining them rides out fades and rejects an interferer from another direction.

  Cannot change while running: Antennas. Of the Air Settings, only the MCS can change.

file_format: 1
