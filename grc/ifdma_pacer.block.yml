id: ifdma_pacer
label: IFDMA Pacer
category: '[IFDMA]/Network'
flags:
- python

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2e6
- id: latency
  label: Latency (s)
  dtype: real
  default: '0.01'

inputs:
- label: tx
  domain: stream
  dtype: complex
- label: rx
  domain: stream
  dtype: complex

outputs:
- label: tx
  domain: stream
  dtype: complex

asserts:
- ${ sample_rate > 0 }
- ${ 0 < latency <= 10 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.pacer(${sample_rate}, ${latency})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Keeps a full-duplex radio's transmit buffers nearly empty. Without it, a transmitter in continuous mode fills them with silence, and each packet waits behind that.

  Input tx: from a transmitter in continuous mode.
  Input rx: from the same radio's source, at the same sample rate. These samples are only counted.
  Output tx: the transmitter's samples, unchanged, for the radio's sink.

  Latency: how far sending may run ahead of receiving. Raise it if the radio keeps printing U.

  When the host stalls, the radio runs dry and sends everything later. The pacer takes that delay back within a few seconds, and drops no sample to do so.

  Cannot change while running: Sample Rate. Latency (s) can.

file_format: 1
