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
- id: max_queue
  label: Max Queue (bytes)
  dtype: int
  default: '4194304'
  hide: part

inputs:
- label: bytes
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
- domain: message
  id: room
  optional: true

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ 1 <= packet_size <= 65535 }
- ${ 0 < amplitude <= 1 }
- ${ max_queue > 0 }
- ${ stream_wait >= 0 }
- ${ all(ifdma.AirConfig(mcs=name) for name in (mcs.values() if hasattr(mcs, 'values') else [mcs] if mcs else [])) }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.transmitter(${air}, ${users}, mcs=${mcs}, packet_size=${packet_size}, amplitude=${amplitude}, continuous=${continuous}, length_tag=${length_tag}, max_queue=${max_queue}, stream_wait=${stream_wait}, flush_samples=${flush_samples})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Takes packets for any number of users, and puts out shaped frames that are ready for a radio.

  Input map: connect an IFDMA Allocator with the same number of subcarriers (M) as Air Settings.
  Input pdu: packets of 1 to 65535 bytes. The metadata's "user" says whose each is, and may be left out if the map has only one user. A stock PDU Set block with the key pmt.intern("user") adds it.
  Inputs bytes0, bytes1 and so on: a stream for each of Stream Users, in that order. With [5, 2], bytes0 is user 5 and bytes1 is user 2. A stream is cut into packets at packet_len tags, or else every Packet Size bytes, and is held back while the link is busy.
  Output out: bursts tagged tx_sob and tx_eob.
  Output room: after each frame, {user: bytes} that would fill each queue to two frames, for PDU sources that can pace themselves.

  Stream Wait: how long a frame waits for the streams to fill it. After that, a stream's last bytes leave as a short packet.
  MCS by User: the modulation and coding scheme of single users, such as {2: "64qam-3/4"}.
  Amplitude: the RMS level. A frame is sent quieter if its peak would pass 0.95.
  Continuous: pad with zeros between frames, and tag nothing. Use this with a stock Soapy sink; the IFDMA Radio takes either.
  Zeros at the End: of a continuous stream. A stock sink throws away what its radio holds when it stops, which on a HackRF is 2.6 million samples.
  Length Tag: tag each burst's length under this name instead.
  Max Queue: for each user. PDUs beyond it are dropped and counted.

  Cannot change while running: Stream Users, Continuous, Length Tag. The others can. Of the Air Settings, only the MCS can.

file_format: 1
