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
  Keeps a full-duplex radio's transmit buffers nearly empty. Without it, a transmitter that is set to Continuous fills them with silence, and each packet has to wait behind that.

  Ports:
  Input tx: from the transmitter.
  Input rx: from the same radio's source. These samples are only counted, to tell the radio's time.
  Output tx: the transmitter's samples, unchanged, for the radio's sink.

  Parameters:
  Sample Rate: the radio's, in both directions.
  Latency: how far sending may run ahead of receiving. Raise it if the radio keeps printing U.

  If the computer stalls, the radio runs out of samples, and everything after that is sent late. The pacer takes that delay back within a few seconds, without dropping a sample.

  Cannot change while running: Sample Rate.

file_format: 1
