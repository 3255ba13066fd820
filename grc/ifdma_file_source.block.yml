id: ifdma_file_source
label: IFDMA File Source
category: '[IFDMA]/Link'
flags:
- python

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: transfer_version
  label: Transfer Version
  dtype: int
  default: '2'
  hide: part
  options:
  - '2'
  - '1'

outputs:
- label: out
  domain: stream
  dtype: byte

asserts:
- ${ 1 <= packet_size <= 65535 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.file_source(${path}, ${packet_size}, repeat=${repeat}, transfer_version=${transfer_version})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Sends a file of up to 4 GiB, with offsets and a checksum, for IFDMA File Sink or "ifdma rx".

  Output: packets for one of the transmitter's byte inputs.

  Packet Size: the file's bytes in each packet.
  Repeat: send it again and again, so that a receiver can fill its gaps.
  Transfer Version: 1 is for receivers of release 1.1.0 and earlier. Its packets do not say which file they are from.

  Cannot change while running: Packet Size, Transfer Version. The others can.

file_format: 1
