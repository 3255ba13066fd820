id: ifdma_transmitter
label: IFDMA Transmitter
category: '[IFDMA]/Link'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: users
  label: Stream Users
  dtype: int_vector
  default: '[]'
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
  hide: ${ 'part' if users else 'all' }
- id: stream_wait
  label: Stream Wait (s)
  dtype: real
  default: '0.25'
  hide: ${ 'part' if users else 'all' }
- id: mcs
  label: MCS by User
  dtype: raw
  default: '{}'
  hide: ${ 'none' if mcs else 'part' }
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
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: ${ 'all' if continuous else 'none' if length_tag else 'part' }
- id: max_queue
  label: Max Queue (bytes)
  dtype: int
  default: '4194304'
  hide: part

inputs:
- label: user
  domain: stream
  dtype: byte
  multiplicity: ${ len(users) }
  hide: ${ not users }
- domain: message
  id: map
- domain: message
  id: pdu
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ 1 <= packet_size <= 65535 }
- ${ 0 < amplitude <= 1 }
- ${ max_queue > 0 }
- ${ stream_wait >= 0 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.transmitter(${air}, ${users}, mcs=${mcs}, packet_size=${packet_size}, amplitude=${amplitude}, continuous=${continuous}, length_tag=${length_tag}, max_queue=${max_queue}, stream_wait=${stream_wait})
  callbacks:
  - set_mcs(${mcs})

documentation: |-
  Packets for many users in, and shaped frames out, ready for a radio.

  Input map: from the allocator.
  Input pdu: 1 to 65535 bytes, with "user" in the metadata unless the map has only one.
  Byte inputs: one for each of Stream Users, with back-pressure. They are cut into packets at packet_len tags, or else every Packet Size bytes.
  Output: bursts tagged tx_sob and tx_eob.

  Stream Wait: how long a frame waits for the byte inputs to fill it.
  MCS by User: such as {2: "64qam-3/4"}; it can change while running.
  Amplitude: RMS. A frame is sent quieter if its peak would pass 0.95.
  Continuous: pad with zeros between frames, and tag nothing. Use this with a Soapy sink.
  Length Tag: tag each burst's length under this name instead.
  Max Queue: for each user. PDUs beyond it are dropped and counted.

file_format: 1
