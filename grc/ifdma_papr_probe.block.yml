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
  Measures the peak-to-average power ratio that a share of the windows exceed. Silent windows are left out.

  Input: samples. Oversample them to see the peaks between samples.
  Output papr: the pair (papr_db . value), each time a quarter of the history is new. A Function Probe can call papr_db too.

  Window: in samples, usually a block.
  Probability: the share of windows above the value.
  History: the windows to measure over.

  Every parameter can change while running.

file_format: 1
