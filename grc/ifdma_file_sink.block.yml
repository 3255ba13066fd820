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
  Writes each user's file as USER.bin once it is whole and verified. A file that is incomplete when the flowgraph stops is kept as USER.partial.

  It takes only what an IFDMA File Source or `ifdma tx` sent, and refuses other packets with a warning. To write a user's plain bytes, use PDU Filter, PDU to Tagged Stream and the stock File Sink, as in the example link_pdus.grc.

  Input pdu: from the receiver, an access point or a station.
  Output file: {user, path} when a file is whole.

  If It Exists: add a number to the new name, refuse the new file, or replace the old one. This is about files that were there before: a user's later files always become USER-2.bin, USER-3.bin and so on.

  Cannot change while running: Folder, If It Exists.

file_format: 1
