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

templates:
  imports: from gnuradio import ifdma
  make: |-
    <% widget = 'self._%s_win' % id %>\
    ifdma.monitor(${title})
    ${widget} = self.${id}.widget
    ${gui_hint() % widget}

documentation: |-
  Shows the map in bin order and in frequency order, and each user's constellation, SNR, rate and losses.

  Input map: from the allocator, the receiver or a station.
  Inputs symbols and stats: from the receiver, an access point or a station.

  It needs a QT GUI flowgraph.

file_format: 1
