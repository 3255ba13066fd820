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
  optional: true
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
  Shows which subcarriers each user has, with each user's constellation, SNR, rate and losses. It needs a QT GUI flowgraph. The lower bar has the subcarriers in order of frequency, and the upper bar has them in the allocator's order. In a cell, the two bars show the uplink and the downlink.

  It warns in red of interference, of a faulty antenna, of a refused request, of an empty map, and of a user that has had no packet for 3 s.

  Ports:
  Input map: from an allocator, a receiver or a deframer. A cell needs none, because its stats hold both maps.
  Inputs symbols and stats: from a receiver, an access point, a station or a two-way link. The stats of a traffic source are shown as the share of its load that was blocked.
  Input refused: from an allocator's refused, or from the event of an access point or a station.

  Cannot change while running: GUI Hint.

file_format: 1
