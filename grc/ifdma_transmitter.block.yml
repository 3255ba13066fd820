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
  Turns the packets of any number of users into a signal for a radio. Each user's packets are coded, and are sent on the subcarriers that the map gives to that user. An IFDMA Receiver gives them back.

  Ports:
  Input map: from an IFDMA Allocator whose number of subcarriers (M) is that of the Air Settings.
  Input pdu: packets of 1 to 65535 bytes. The "user" in the metadata says whose each one is, and may be left out if the map has only one user. A stock PDU Set block with the key pmt.intern("user") adds it.
  Inputs bytes0, bytes1 and so on: a byte stream for each of Stream Users, which is held back while the link is busy.
  Output out: samples, in bursts that are tagged tx_sob and tx_eob.
  Output room: after each frame, {user: bytes}, which is how many more bytes would fill each user's queue to two frames. A source of PDUs can pace itself by this.

  Parameters:
  Air Settings: the ID of an IFDMA Air Settings block. The receiver needs the same settings.
  Stream Users: the users that get a byte input, in order. With [5, 2], bytes0 is user 5 and bytes1 is user 2.
  Packet Size: the bytes in each packet that is made from a byte input, unless packet_len tags say otherwise.
  Stream Wait: if a byte input pauses for this long, its last bytes leave as a short packet.
  MCS by User: a modulation and coding scheme for particular users, such as {2: "64qam-ldpc-3/4"}. The others have that of the Air Settings.
  Amplitude: the RMS level of the samples. A frame is sent more quietly if its peak would pass 0.95.
  Continuous: with Yes, the gaps between frames are filled with zeros, and there are no burst tags. A stock Soapy sink needs that, and the IFDMA Radio takes either.
  Zeros at the End: the zeros that follow a continuous stream. They push the last frame out of a stock sink, which throws away what its radio still holds when it stops. A HackRF holds 2.6 million samples.
  Length Tag: if this is not empty, each burst's length is tagged under this name, in place of tx_sob and tx_eob.
  Max Queue: the most bytes that may wait for each user. PDUs beyond that are dropped and counted.

  Cannot change while running: Stream Users, Continuous, Length Tag. Of the Air Settings, only the MCS can change.

file_format: 1
