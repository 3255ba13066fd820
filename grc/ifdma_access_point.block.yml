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
  Runs a cell: stations join it and all send at once. It needs a full-duplex IFDMA Radio with Needs timestamps set, or the UHD blocks, or else Continuous. There is no authentication or encryption.

  Input rx: the uplink, from a USRP Source on the uplink frequency.
  Output tx: the downlink as timed bursts, to a USRP Sink on the downlink frequency that names no length tag.
  Output request, inputs map and reply: connect them to an IFDMA Allocator whose Requests are {}.
  Input pdu_in: packets for the station named by "user" in the metadata. They wait for it to join.
  Inputs bytes0, bytes1 and so on: a stream for each of Stream Users, in that order. With [5, 2], bytes0 is user 5. A stream is held back while the cell is busy.
  Output pdu_out: the stations' packets, with "user", "frame" and "snr_db".
  Output failed: packets that were never acknowledged, with "user" and "reason". They may still have arrived.
  Output event: {user, event, size, reason}, where event is joined, resized, refused, left or lost.
  Output room: after each frame, {user: bytes} that would fill the queue to two frames, for sources that keep their own queue. Such a source may say in a packet's "backlog" how many bytes it still holds.
  Outputs symbols and stats: for the monitor.

  Continuous: put out an unbroken stream with no time tags, for a cell in one flowgraph. Wire tx through channel blocks to the stations, and their outputs through channel blocks and an Add back to rx. Set it on the stations too. No Throttle is needed, and a Head anywhere in the loop ends the run.
  Duplex: with "time" the downlink and the uplink take turns on one frequency, to which both sides of the radio are tuned. Set it on the stations too. With Continuous, each block's input may then be the sum of all outputs, its own included.
  Latency: how long any host in the cell may take to answer. Raise it if a radio prints L.
  Max Round Trip: to the furthest station and back, with the delays of the radios or the channel blocks. A chip is two samples.
  Antennas: 1 to 4 rx inputs, from one radio. The stats give the SNR of each.
  Cell ID: names the cell, for stations that are to join no other. Two cells may have the same one.
  Scheduler: None, or a function of (claims, free, most) that returns {user: size}, from a Python Module block for example. It divides each direction among the stations of automatic size that have data. The allocator's options rule their maps too.
  Stream Wait: after this long, a stream's last bytes leave as a short packet.

  Cannot change while running: Sample Rate, Stream Users, Latency (s), Max Round Trip (chips), Continuous, Antennas, Cell ID, Duplex. The others can. Of the Air Settings, only the MCS can.

file_format: 1
