id: ifdma_access_point
label: IFDMA Access Point
category: '[IFDMA]/Cell'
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
  default: 2e6
- id: users
  label: Stream Users
  dtype: int_vector
  default: '[]'
  hide: ${ 'none' if users else 'part' }
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
  hide: ${ 'part' if users else 'all' }
- id: latency
  label: Latency (s)
  dtype: real
  default: '0.04'
  hide: part
- id: max_round_trip
  label: Max Round Trip (chips)
  dtype: int
  default: '128'
  hide: part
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
- id: stream_wait
  label: Stream Wait (s)
  dtype: real
  default: '0.25'
  hide: ${ 'part' if users else 'all' }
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
  dtype: int
  default: '0'
  hide: ${ 'none' if cell_id else 'part' }
- id: scheduler
  label: Scheduler
  dtype: raw
  default: None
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
  multiplicity: ${ len(users) }
  hide: ${ not users }
- domain: message
  id: pdu_in
  optional: true
- domain: message
  id: map
- domain: message
  id: reply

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
  id: request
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
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ latency > 0 }
- ${ stream_wait >= 0 }
- ${ 1 <= antennas <= 4 }
- ${ duplex in ('frequency', 'time') }
- ${ 0 <= cell_id <= 65535 }
- ${ 0 <= max_round_trip <= 4096 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.access_point(${air}, ${users}, sample_rate=${sample_rate}, latency=${latency}, max_round_trip=${max_round_trip}, packet_size=${packet_size}, amplitude=${amplitude}, max_queue=${max_queue}, stream_wait=${stream_wait}, continuous=${continuous},
    antennas=${antennas}, cell_id=${cell_id}, scheduler=${scheduler}, duplex=${duplex})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  The centre of a cell. Stations join it, and then all send to it at the same time, each on its own subcarriers. There is no authentication or encryption.

  On the air, connect rx and tx to an IFDMA Radio whose Direction is Both and whose Needs Timestamps is True. A USRP Source and a USRP Sink with no length tag will also do. With no radio, set Continuous to Yes.

  Ports:
  Input rx: the samples of the uplink, from the stations.
  Output tx: the samples of the downlink, as timed bursts.
  Output request, and inputs map and reply: connect these to the ports of the same names on an IFDMA Allocator whose Requests are {}.
  Input pdu_in: packets for the station that "user" names in the metadata. They wait until it has joined.
  Inputs bytes0, bytes1 and so on: a byte stream for each of Stream Users, which is held back while the cell is busy.
  Output pdu_out: the stations' packets, with "user", "frame" and "snr_db".
  Output failed: packets that had not been acknowledged when a session ended, with "user" and "reason". They may still have arrived.
  Output event: {user, event, size, reason}, where the event is joined, resized, refused, left or lost.
  Output room: after each frame, {user: bytes}, which is how many more bytes would fill the queue to two frames. A source with its own queue can pace itself by this, and can give the bytes that it still holds as a packet's "backlog".
  Outputs symbols and stats: for an IFDMA Monitor.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The stations need the same settings.
  Stream Users: the stations that get a byte input, in order. With [5, 2], bytes0 is for user 5.
  Packet Size: the bytes in each packet that is made from a byte input, unless packet_len tags say otherwise.
  Stream Wait: if a byte input pauses for this long, its last bytes leave as a short packet.
  Latency: the time that any computer in the cell may take to answer. Raise it if a radio prints L, which means that a burst was late.
  Max Round Trip: the delay to the furthest station and back, with that of the radios or the channel blocks. A chip is two samples.
  Amplitude: the RMS level of the samples. A frame is sent more quietly if its peak would pass 0.95.
  Max Queue: the most bytes that may wait for each user. PDUs beyond that are dropped and counted.
  Continuous: with Yes, the output is an unbroken stream with no time tags, for a cell in one flowgraph. Set it on the stations too. Wire tx through channel blocks to the stations, and their outputs through channel blocks and an Add back to rx. No Throttle is needed, and a Head anywhere in the loop ends the run.
  Antennas: the number of inputs, from 1 to 4, which must come from one radio. Combining them rides out fades and rejects an interferer from another direction.
  Cell ID: a number for the cell, so that a station can be told to join no other.
  Scheduler: None for ours, or your own function that divides the subcarriers among the stations whose size is auto. It is called with (claims, free, most), and returns {user: size}. The example proportional_fair.py is one.
  Duplex: on one frequency, the downlink and the uplink take turns (TDD). Set the same on the stations, and tune both directions of each radio alike.

  Cannot change while running: Sample Rate, Stream Users, Latency (s), Max Round Trip (chips), Continuous, Antennas, Cell ID, Duplex. Of the Air Settings, only the MCS can change.

file_format: 1
