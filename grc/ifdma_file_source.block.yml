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
  Sends a file of up to 4 GiB to an IFDMA File Sink or to the command "ifdma rx". It adds each piece's offset and a checksum, so that the receiver can tell what is missing.

  Ports:
  Output: connect it to a byte input of a transmitter, an access point, a station or a two-way link.

  Parameters:
  Packet Size: the file's bytes in each packet.
  Repeat: with Yes, the file is sent again and again, so that a receiver can fill its gaps.
  Transfer Version: leave it at 2, unless the receiver runs release 1.1.0 or earlier, which needs 1.

  Cannot change while running: Packet Size, Transfer Version.

file_format: 1
