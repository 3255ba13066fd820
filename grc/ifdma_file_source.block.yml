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

outputs:
- label: out
  domain: stream
  dtype: byte

asserts:
- ${ 1 <= packet_size <= 65535 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.file_source(${path}, ${packet_size}, repeat=${repeat})

documentation: |-
  Sends a file of up to 4 GiB, with offsets and a checksum, for IFDMA File Sink or "ifdma rx".

  Output: packets for one of the transmitter's byte inputs.

  Packet Size: the file's bytes in each packet.
  Repeat: send it again and again, so that a receiver can fill its gaps.

file_format: 1
