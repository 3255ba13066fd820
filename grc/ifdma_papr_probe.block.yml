id: ifdma_papr_probe
label: IFDMA PAPR Probe
category: '[IFDMA]/Instruments'
flags:
- python

parameters:
- id: window
  label: Window
  dtype: int
  default: '160'
- id: probability
  label: Probability
  dtype: real
  default: '0.001'
- id: history
  label: History
  dtype: int
  default: '20000'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- domain: message
  id: papr
  optional: true

asserts:
- ${ 1 <= window <= 65536 }
- ${ 0 <= probability < 1 }
- ${ history >= 4 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.papr_probe(${window}, ${probability}, ${history})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Measures a signal's peak-to-average power ratio (PAPR) in dB. It divides the samples into windows, leaves out the silent ones, and reports the PAPR that only a given share of the windows exceed.

  Ports:
  Input: complex samples. Oversample them, or peaks between the samples will be missed.
  Output papr: the pair (papr_db . value), each time a quarter of the history is new. A Function Probe can also call papr_db.

  Parameters:
  Window: the samples in each window, usually those of one IFDMA block.
  Probability: the share of the windows that exceed the reported value.
  History: the number of recent windows that are measured.

  Every parameter can change while running.

file_format: 1
