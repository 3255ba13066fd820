id: ifdma_receiver
label: IFDMA Receiver
category: '[IFDMA]/Link'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: users
  label: Only Users
  dtype: int_vector
  default: '[]'
  hide: part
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
- domain: message
  id: pdu
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ sample_rate >= 0 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.receiver(${air}, ${users}, sample_rate=${sample_rate}, antennas=${antennas})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Turns an IFDMA Transmitter's signal back into packets, and delivers those whose CRC is good. It needs no allocator, because it learns the map and each user's scheme from the signal. It finds frames at any level, and corrects the carrier, the clock and the echoes.

  Ports:
  Input: samples from a radio or a channel.
  Output pdu: every user's packets, with "user", "seq", "snr_db", "freq_offset" (in cycles a sample), "sample" and "frame". To pick out one user's, use a stock PDU Filter with the key pmt.intern("user"). PDU to Tagged Stream then makes a byte stream of them.
  Outputs map, symbols and stats: for an IFDMA Monitor. They carry the map when it changes, some of each user's equalised symbols, and the counters.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The transmitter needs the same settings.
  Only Users: a list of the users to decode, or [] for all.
  Sample Rate: only lets the monitor show hertz and bits a second. Leave it at 0 if you do not know it.
  Antennas: the number of inputs, from 1 to 4, which must come from one radio. Combining them rides out fades and rejects an interferer from another direction.

  Cannot change while running: Antennas. Of the Air Settings, only the MCS can change.

file_format: 1
