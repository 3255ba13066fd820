id: ifdma_two_way
label: IFDMA Two-Way Link
category: '[IFDMA]/Link'
flags: [python]

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: user
  label: User
  dtype: int
  default: '1'
- id: duplex
  label: Duplex
  dtype: enum
  default: time
  options: [time, frequency]
  option_labels: [One frequency, Two frequencies]
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '2e6'
- id: mcs
  label: MCS
  dtype: string
  default: auto
  options: [auto, bpsk-1/2, bpsk-2/3, bpsk-3/4, bpsk-uncoded, qpsk-1/2, qpsk-2/3, qpsk-3/4, qpsk-uncoded,
    8psk-1/2, 8psk-2/3, 8psk-3/4, 8psk-uncoded, 16qam-1/2, 16qam-2/3, 16qam-3/4, 16qam-uncoded, 64qam-1/2,
    64qam-2/3, 64qam-3/4, 64qam-uncoded, pi2bpsk-ldpc-1/5, pi2bpsk-ldpc-1/3, pi2bpsk-ldpc-1/2,
    pi2bpsk-ldpc-2/3, pi2bpsk-ldpc-3/4, pi2bpsk-ldpc-5/6, bpsk-ldpc-1/5, bpsk-ldpc-1/3, bpsk-ldpc-1/2,
    bpsk-ldpc-2/3, bpsk-ldpc-3/4, bpsk-ldpc-5/6, qpsk-ldpc-1/5, qpsk-ldpc-1/3, qpsk-ldpc-1/2, qpsk-ldpc-2/3,
    qpsk-ldpc-3/4, qpsk-ldpc-5/6, 8psk-ldpc-1/5, 8psk-ldpc-1/3, 8psk-ldpc-1/2, 8psk-ldpc-2/3, 8psk-ldpc-3/4,
    8psk-ldpc-5/6, 16qam-ldpc-1/5, 16qam-ldpc-1/3, 16qam-ldpc-1/2, 16qam-ldpc-2/3, 16qam-ldpc-3/4,
    16qam-ldpc-5/6, 64qam-ldpc-1/5, 64qam-ldpc-1/3, 64qam-ldpc-1/2, 64qam-ldpc-2/3, 64qam-ldpc-3/4,
    64qam-ldpc-5/6, 256qam-ldpc-1/5, 256qam-ldpc-1/3, 256qam-ldpc-1/2, 256qam-ldpc-2/3, 256qam-ldpc-3/4,
    256qam-ldpc-5/6, 256qam-ldpc-9/10]
- id: turnaround
  label: Turnaround (s)
  dtype: real
  default: '0.1'
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: byte_input
  label: Byte Input
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
  hide: ${ 'part' if byte_input else 'all' }
- id: stream_wait
  label: Stream Wait (s)
  dtype: real
  default: '0.25'
  hide: ${ 'part' if byte_input else 'all' }
- id: stay
  label: Stay When Done
  dtype: bool
  default: 'True'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: max_queue
  label: Max Queue (bytes)
  dtype: int
  default: '4194304'
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  hide: ${ 'none' if continuous else 'part' }
  options: ['False', 'True']
  option_labels: ['No (radio)', 'Yes (no radio)']

inputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ antennas }'}
- {label: bytes, domain: stream, dtype: byte, hide: '${ not byte_input }'}
- {domain: message, id: pdu_in, optional: true}

outputs:
- {label: tx, domain: stream, dtype: complex}
- {domain: message, id: pdu_out, optional: true}
- {domain: message, id: room, optional: true}
- {domain: message, id: failed, optional: true}
- {domain: message, id: event, optional: true}
- {domain: message, id: map, optional: true}
- {domain: message, id: symbols, optional: true}
- {domain: message, id: stats, optional: true}

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ air.samples_per_chip == 2 }
- ${ 0 <= user <= 65535 }
- ${ sample_rate > 0 }
- ${ 0.002 <= turnaround <= 2 }
- ${ 1 <= antennas <= 4 }
- ${ 1 <= packet_size <= 65535 }
- ${ stream_wait >= 0 }
- ${ 0 < amplitude <= 1 }
- ${ max_queue > 0 }

templates:
  imports: from gnuradio import ifdma
  make: |-
    ifdma.two_way(${air}, ${user}, duplex='${duplex}', sample_rate=${sample_rate}, mcs=${mcs},
        turnaround=${turnaround}, byte_input=${byte_input}, packet_size=${packet_size}, stay=${stay},
        amplitude=${amplitude}, max_queue=${max_queue}, seed=${seed}, stream_wait=${stream_wait},
        continuous=${continuous}, antennas=${antennas})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  One end of a link in both directions. It sends lost packets again, and its scheme follows the channel. It needs no timestamps, and on one frequency it works with a half-duplex radio such as a HackRF.

  Ports:
  Input rx: samples from an IFDMA Radio whose Direction is Both.
  Output tx: bursts for the same radio.
  Input pdu_in, or the byte input: packets for the other end. They wait until that end has been heard.
  Output pdu_out: the other end's packets, once each and in order, with "user", "frame" and "snr_db".
  Output room: {user: bytes}, which is how many more bytes would fill the next burst. A source with its own queue can pace itself by this.
  Output failed: packets that had not been acknowledged when a session ended, with "user" and "reason". They may still have arrived.
  Output event: {user, event, size, reason}, where the event is joined or lost.
  Outputs map, symbols and stats: for an IFDMA Monitor.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The other end needs the same settings.
  User: this end's number, from 0 to 65535. The other end needs a different one.
  Duplex: on one frequency the ends take turns (TDD), and two frequencies need full-duplex radios. Give both ends the same.
  MCS: the modulation and coding scheme of this end's data. With auto, it follows the channel.
  Turnaround: the time that the radio and the computer need from hearing a sample to sending an answer. 0.1 suits a HackRF, and 0.02 suits a USRP whose Latency is 0.01. Raise it if the counter "probes" grows on a good channel.
  Antennas: the number of inputs, from 1 to 4, which must come from one radio. Combining them rides out fades and rejects an interferer from another direction.
  Byte Input: adds an input for a byte stream.
  Packet Size: the bytes in each packet that is made from a byte input, unless packet_len tags say otherwise.
  Stream Wait: if a byte input pauses for this long, its last bytes leave as a short packet.
  Stay When Done: with No, the block ends once its inputs have ended, all has arrived, and the other end has fallen silent.
  Amplitude: the RMS level of the samples. A frame is sent more quietly if its peak would pass 0.95.
  Max Queue: the most bytes that may wait. PDUs beyond that are dropped and counted.
  Seed: the seed of its random waits and session numbers. On a radio leave it at None, or the other end cannot tell when this one has restarted.
  Continuous: with Yes, one sample goes out for each that comes in, for two ends in one flowgraph with no radio.

  Cannot change while running: User, Duplex, Sample Rate, Antennas, Byte Input, Seed, Continuous. Nor can the Air Settings.

file_format: 1
