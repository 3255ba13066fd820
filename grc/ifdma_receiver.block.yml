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
  Finds frames at any level, follows their frequency, clock and map, and delivers the packets whose CRC is good.

  Input: samples from a radio or a channel.
  Output pdu: packets, with user, seq, snr_db, freq_offset (cycles a sample), sample and frame. All users' packets come out here: a stock PDU Filter with the key pmt.intern("user") picks one user's, and PDU to Tagged Stream makes a byte stream of them.
  Output map: the map, when it changes.
  Output symbols: some of each user's equalised symbols, as PDUs.
  Output stats: counters, from clipped samples to lost packets.

  Only Users: decode these alone; empty is all.
  Sample Rate: lets the monitor show Hz and bits a second; 0 if unknown.
  Antennas: 1 to 4 inputs, from one radio. Every stage combines them, which lifts the signal out of fades and rejects an interferer from another direction. The stats give the SNR of each, and name a faulty one.

  Cannot change while running: Antennas. The others can. Of the Air Settings, only the MCS can.

file_format: 1
