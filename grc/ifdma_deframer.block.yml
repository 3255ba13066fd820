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
  Finds an IFDMA Framer's frames, corrects the carrier and the clock, equalises, and gives back the chips that the framer was given, at their scale. Follow it with an IFDMA Demodulator that has the modulator's settings.

  Input: samples from a radio, a file or a channel.
  Output chips: tagged ifdma_map where a map starts, and ifdma_sinr for the demodulator, which can give each symbol's SINR. Zeros stand for the chips of a lost frame, so that the streams stay in step, and start with an ifdma_lost tag.
  Outputs map and stats: for an IFDMA Monitor.

  Air Settings: the same as the framer's.
  Sample Rate: only passed on in stats, so that the monitor can show hertz.
  Antennas: 1 to 4 inputs, from one radio. Every stage combines them, which lifts the signal out of fades and rejects an interferer from another direction. The stats give the SNR of each, and name a faulty one.

  Cannot change while running: Antennas. The others can. Of the Air Settings, only the MCS can.

file_format: 1
