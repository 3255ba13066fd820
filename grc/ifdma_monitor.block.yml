id: ifdma_monitor
label: IFDMA Monitor
category: '[IFDMA]/Instruments'
flags:
- python
- need_qt_gui

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: map
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: true
- domain: message
  id: refused
  optional: true

templates:
  imports: from gnuradio import ifdma
  make: |-
    <% widget = 'self._%s_win' % id %>\
    ifdma.monitor(${title})
    ${widget} = self.${id}.widget
    ${gui_hint() % widget}
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Shows the map in bin order and in frequency order, and each user's constellation, SNR, rate and losses. It says in red when a user has had no packet for 3 s, when the map is empty, and when a request is refused.

  Input map: from the allocator, the receiver or a station. Only the allocator can show an empty map, since no frames are sent under one.
  Inputs symbols and stats: from the receiver, an access point or a station. A traffic source's stats show as blocking figures.
  Input refused: the allocator's refused, or a cell block's event.

  It needs a QT GUI flowgraph.

  Cannot change while running: GUI Hint. Title can.

file_format: 1
