id: ifdma_file_sink
label: IFDMA File Sink
category: '[IFDMA]/Link'
flags:
- python

parameters:
- id: folder
  label: Folder
  dtype: string
  default: received
- id: existing
  label: If It Exists
  dtype: string
  default: number
  hide: part
  options:
  - number
  - refuse
  - replace

inputs:
- domain: message
  id: pdu

outputs:
- domain: message
  id: file
  optional: true

asserts:
- ${ len(folder) > 0 }
- ${ existing in ('number', 'refuse', 'replace') }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.file_sink(${folder}, existing=${existing})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Writes the files that an IFDMA File Source or the command "ifdma tx" sent. User 1's file becomes 1.bin once it is whole and its checksum is right. If it is incomplete when the flowgraph stops, it is kept as 1.partial. A user's later files become 1-2.bin, 1-3.bin and so on.

  Other packets are refused with a warning. To write a user's plain bytes, use PDU Filter, PDU to Tagged Stream and the stock File Sink, as in the example link_pdus.grc.

  Ports:
  Input pdu: packets from a receiver, an access point, a station or a two-way link.
  Output file: {user, path} when a file is whole.

  Parameters:
  Folder: where the files go.
  If It Exists: what to do if a file of that name was there before this run. The sink can add a number to the new name, refuse the new file, or replace the old one.

  Cannot change while running: Folder, If It Exists.

file_format: 1
