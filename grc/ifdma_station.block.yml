id: ifdma_station
label: IFDMA Station
category: '[IFDMA]/Cell'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: user
  label: User
  dtype: int
  default: '1'
- id: size
  label: Subcarriers
  dtype: raw
  default: '8'
  options:
  - '8'
  - '"auto"'
  option_labels:
  - '8'
  - auto
- id: downlink_freq
  label: Downlink (Hz)
  dtype: real
  default: 922e6
  hide: ${ 'all' if continuous else 'none' }
- id: uplink_freq
  label: Uplink (Hz)
  dtype: real
  default: 908e6
  hide: ${ 'all' if continuous or duplex == 'time' else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2e6
- id: mcs
  label: MCS
  dtype: string
  default: ''
  hide: ${ 'none' if mcs else 'part' }
  options:
  - ''
  - auto
  - bpsk-1/2
  - bpsk-2/3
  - bpsk-3/4
  - bpsk-uncoded
  - qpsk-1/2
  - qpsk-2/3
  - qpsk-3/4
  - qpsk-uncoded
  - 8psk-1/2
  - 8psk-2/3
  - 8psk-3/4
  - 8psk-uncoded
  - 16qam-1/2
  - 16qam-2/3
  - 16qam-3/4
  - 16qam-uncoded
  - 64qam-1/2
  - 64qam-2/3
  - 64qam-3/4
  - 64qam-uncoded
  - pi2bpsk-ldpc-1/5
  - pi2bpsk-ldpc-1/3
  - pi2bpsk-ldpc-1/2
  - pi2bpsk-ldpc-2/3
  - pi2bpsk-ldpc-3/4
  - pi2bpsk-ldpc-5/6
  - bpsk-ldpc-1/5
  - bpsk-ldpc-1/3
  - bpsk-ldpc-1/2
  - bpsk-ldpc-2/3
  - bpsk-ldpc-3/4
  - bpsk-ldpc-5/6
  - qpsk-ldpc-1/5
  - qpsk-ldpc-1/3
  - qpsk-ldpc-1/2
  - qpsk-ldpc-2/3
  - qpsk-ldpc-3/4
  - qpsk-ldpc-5/6
  - 8psk-ldpc-1/5
  - 8psk-ldpc-1/3
  - 8psk-ldpc-1/2
  - 8psk-ldpc-2/3
  - 8psk-ldpc-3/4
  - 8psk-ldpc-5/6
  - 16qam-ldpc-1/5
  - 16qam-ldpc-1/3
  - 16qam-ldpc-1/2
  - 16qam-ldpc-2/3
  - 16qam-ldpc-3/4
  - 16qam-ldpc-5/6
  - 64qam-ldpc-1/5
  - 64qam-ldpc-1/3
  - 64qam-ldpc-1/2
  - 64qam-ldpc-2/3
  - 64qam-ldpc-3/4
  - 64qam-ldpc-5/6
  - 256qam-ldpc-1/5
  - 256qam-ldpc-1/3
  - 256qam-ldpc-1/2
  - 256qam-ldpc-2/3
  - 256qam-ldpc-3/4
  - 256qam-ldpc-5/6
  - 256qam-ldpc-9/10
  option_labels:
  - As the air settings
  - auto
  - bpsk-1/2
  - bpsk-2/3
  - bpsk-3/4
  - bpsk-uncoded
  - qpsk-1/2
  - qpsk-2/3
  - qpsk-3/4
  - qpsk-uncoded
  - 8psk-1/2
  - 8psk-2/3
  - 8psk-3/4
  - 8psk-uncoded
  - 16qam-1/2
  - 16qam-2/3
  - 16qam-3/4
  - 16qam-uncoded
  - 64qam-1/2
  - 64qam-2/3
  - 64qam-3/4
  - 64qam-uncoded
  - pi2bpsk-ldpc-1/5
  - pi2bpsk-ldpc-1/3
  - pi2bpsk-ldpc-1/2
  - pi2bpsk-ldpc-2/3
  - pi2bpsk-ldpc-3/4
  - pi2bpsk-ldpc-5/6
  - bpsk-ldpc-1/5
  - bpsk-ldpc-1/3
  - bpsk-ldpc-1/2
  - bpsk-ldpc-2/3
  - bpsk-ldpc-3/4
  - bpsk-ldpc-5/6
  - qpsk-ldpc-1/5
  - qpsk-ldpc-1/3
  - qpsk-ldpc-1/2
  - qpsk-ldpc-2/3
  - qpsk-ldpc-3/4
  - qpsk-ldpc-5/6
  - 8psk-ldpc-1/5
  - 8psk-ldpc-1/3
  - 8psk-ldpc-1/2
  - 8psk-ldpc-2/3
  - 8psk-ldpc-3/4
  - 8psk-ldpc-5/6
  - 16qam-ldpc-1/5
  - 16qam-ldpc-1/3
  - 16qam-ldpc-1/2
  - 16qam-ldpc-2/3
  - 16qam-ldpc-3/4
  - 16qam-ldpc-5/6
  - 64qam-ldpc-1/5
  - 64qam-ldpc-1/3
  - 64qam-ldpc-1/2
  - 64qam-ldpc-2/3
  - 64qam-ldpc-3/4
  - 64qam-ldpc-5/6
  - 256qam-ldpc-1/5
  - 256qam-ldpc-1/3
  - 256qam-ldpc-1/2
  - 256qam-ldpc-2/3
  - 256qam-ldpc-3/4
  - 256qam-ldpc-5/6
  - 256qam-ldpc-9/10
- id: reliable
  label: Retransmit
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: byte_input
  label: Byte Input
  dtype: bool
  default: 'False'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
  hide: ${ 'part' if byte_input else 'all' }
- id: stay
  label: Stay When Done
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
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
- id: stream_wait
  label: Stream Wait (s)
  dtype: real
  default: '0.25'
  hide: ${ 'part' if byte_input else 'all' }
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  hide: ${ 'none' if continuous else 'part' }
  options:
  - 'False'
  - 'True'
  option_labels:
  - No (radio)
  - Yes (no radio)
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: cell_id
  label: Cell ID
  dtype: raw
  default: None
  hide: ${ 'part' if cell_id is None else 'none' }
- id: max_streams
  label: Max Streams
  dtype: raw
  default: None
  hide: ${ 'part' if max_streams is None else 'none' }
- id: headroom_db
  label: Headroom (dB)
  dtype: real
  default: '12'
  hide: part
- id: duplex
  label: Duplex
  dtype: string
  default: frequency
  hide: ${ 'part' if duplex == 'frequency' else 'none' }
  options:
  - frequency
  - time
  option_labels:
  - Two frequencies
  - One frequency (time)

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ not byte_input }
- domain: message
  id: pdu_in
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
- domain: message
  id: pdu_out
  optional: true
- domain: message
  id: failed
  optional: true
- domain: message
  id: event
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
- domain: message
  id: room
  optional: true

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ air.samples_per_chip == 2 and air.cp_len >= 4 }
- ${ sample_rate > 0 }
- ${ 1 <= packet_size <= 65535 }
- ${ 0 < amplitude <= 1 }
- ${ max_queue > 0 }
- ${ 0 <= user <= 65535 }
- ${ stream_wait >= 0 }
- ${ 1 <= antennas <= 4 }
- ${ duplex in ('frequency', 'time') }
- ${ cell_id is None or cell_id in range(65536) }
- ${ max_streams is None or max_streams >= 1 }
- ${ headroom_db >= 0 }
- ${ size == 'auto' or size in range(air.num_subcarriers + 1) }
- ${ continuous or duplex == 'time' or abs(downlink_freq - uplink_freq) >= sample_rate * (1 + air.rolloff) / 2 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.station(${air}, ${user}, ${size}, downlink_freq=${downlink_freq}, uplink_freq=${uplink_freq} if ${duplex} == 'frequency' else None, sample_rate=${sample_rate}, mcs=${mcs}, reliable=${reliable}, byte_input=${byte_input}, packet_size=${packet_size},
    stay=${stay}, amplitude=${amplitude}, max_queue=${max_queue}, seed=${seed}, stream_wait=${stream_wait}, continuous=${continuous},
    antennas=${antennas}, cell_id=${cell_id}, max_streams=${max_streams}, headroom_db=${headroom_db}, duplex=${duplex})
  callbacks:
  - set_size(${size})
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Joins the cell of an IFDMA Access Point, and sends on its own subcarriers at the same time as the other stations. The access point controls its timing advance, its frequency and its power.

  On the air, connect rx and tx to an IFDMA Radio whose Direction is Both and whose Needs Timestamps is True. A USRP Source and a USRP Sink with no length tag will also do. With no radio, set Continuous to Yes.

  Ports:
  Input rx: the samples of the downlink, from the access point.
  Output tx: the samples of the uplink, as timed bursts.
  Input pdu_in, or the byte input: packets for the access point. They wait until the station has joined.
  Output pdu_out: the access point's packets, with "user", "frame" and "snr_db".
  Output failed: packets that had not been acknowledged when a session ended, with "user" and "reason". They may still have arrived.
  Output event: {user, event, size, reason}, where the event is joined, resized, refused, left or lost.
  Output room: after each frame, {user: bytes}, which is how many more bytes would fill the queue to two frames. A source with its own queue can pace itself by this, and can give the bytes that it still holds as a packet's "backlog".
  Outputs map, symbols and stats: for an IFDMA Monitor.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The access point needs the same settings.
  User: this station's number, from 0 to 65535. Each station needs a different one.
  Subcarriers: how many to ask for, or auto to have some only while there is traffic. With 0, the station leaves the cell.
  Downlink, Uplink: the frequencies to which the radio is tuned, from which the station works out its clock's error. They do not tune the radio. On one frequency, give only Downlink.
  MCS: the modulation and coding scheme of both directions. With auto, each direction's scheme follows its channel.
  Retransmit: with Yes, what was not acknowledged is sent again, in both directions. The LDPC schemes use HARQ for that.
  Byte Input: adds an input for a byte stream.
  Packet Size: the bytes in each packet that is made from a byte input, unless packet_len tags say otherwise.
  Stream Wait: if a byte input pauses for this long, its last bytes leave as a short packet.
  Stay When Done: with No, the station leaves the cell and ends once its inputs have ended and all is sent. With Continuous, the last station to leave ends the run.
  Amplitude: the RMS level of the samples. A frame is sent more quietly if its peak would pass 0.95.
  Max Queue: the most bytes that may wait. PDUs beyond that are dropped and counted.
  Seed: the seed of its random choice of when to send a request. With None, each run on a radio differs.
  Continuous: with Yes, one sample goes out for each that comes in, with no time tags, for a cell in one flowgraph. Set it on the access point too.
  Antennas: the number of inputs, from 1 to 4, which must come from one radio. Combining them rides out fades and rejects an interferer from another direction.
  Cell ID: the only cell that it may join, or None to join the strongest.
  Max Streams: the most evenly spaced sets of subcarriers that it may be given, or None for any number. One has the lowest peak power.
  Headroom: how far above Amplitude the radio's amplifier saturates. With less than 8 dB, the station has to turn down for signals with high peaks, and the access point allows for that.
  Duplex: the same as the access point's. On one frequency, the downlink and the uplink take turns (TDD).

  Cannot change while running: User, Sample Rate, Retransmit, Byte Input, Seed, Continuous, Antennas, Duplex. Of the Air Settings, only the MCS can change.

file_format: 1
