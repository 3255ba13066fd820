id: ifdma_radio
label: IFDMA Radio
category: '[IFDMA]/Radio'
flags: [python, throttle]

parameters:
- id: radio
  label: Radio
  dtype: string
  default: soapy:driver=hackrf
- id: direction
  label: Direction
  dtype: enum
  default: rx
  options: [rx, tx, both]
  option_labels: [Receive, Send, Both]
- id: sample_rate
  label: Sample rate
  dtype: real
  default: '2e6'
- id: rx_freq
  label: Receive frequency
  dtype: real
  default: '915e6'
  hide: ${ 'all' if direction == 'tx' else 'none' }
- id: rx_gain
  label: Receive gain (dB)
  dtype: real
  default: '20'
  hide: ${ 'all' if direction == 'tx' else 'none' }
- id: tx_freq
  label: Send frequency
  dtype: real
  default: '915e6'
  hide: ${ 'all' if direction == 'rx' else 'none' }
- id: tx_gain
  label: Send gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'all' if direction == 'rx' else 'none' }
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'all' if direction == 'tx' else 'part' }
- id: timed
  label: Needs timestamps
  dtype: bool
  default: 'False'
  hide: part
- id: rx_antenna
  label: Receive port
  category: Advanced
  dtype: string
  hide: ${ 'all' if direction == 'tx' else 'part' }
- id: tx_antenna
  label: Send port
  category: Advanced
  dtype: string
  hide: ${ 'all' if direction == 'rx' else 'part' }
- id: bandwidth
  label: Signal's width (Hz)
  category: Advanced
  dtype: real
  default: '0'
  hide: part
- id: latency
  label: Latency (s)
  category: Advanced
  dtype: real
  default: '0'
  hide: part
- id: length_tag
  label: Length tag
  category: Advanced
  dtype: string
  hide: ${ 'all' if direction == 'rx' else 'part' }

inputs:
- domain: stream
  dtype: complex
  hide: ${ direction == 'rx' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
  hide: ${ direction == 'tx' }

asserts:
- ${ sample_rate > 0 }
- ${ 1 <= antennas <= 4 }
- ${ 0 <= bandwidth <= sample_rate }
- ${ latency >= 0 }

templates:
  imports: |-
    from gnuradio import ifdma
    if __name__ == '__main__': ifdma.explain_radio_errors()
  make: |-
    ifdma.radio(
        ${radio},
        sample_rate=${sample_rate},
    % if direction != 'tx':
        rx_freq=${rx_freq},
        rx_gain=${rx_gain},
        antennas=${antennas},
        rx_antenna=${rx_antenna},
    % endif
    % if direction != 'rx':
        tx_freq=${tx_freq},
        tx_gain=${tx_gain},
        tx_antenna=${tx_antenna},
        length_tag=${length_tag},
    % endif
        bandwidth=${bandwidth} or None,
        latency=${latency} or None,
        timed=${timed},
    )
  callbacks:
  - set_rx_freq(${rx_freq})
  - set_rx_gain(${rx_gain})
  - set_tx_freq(${tx_freq})
  - set_tx_gain(${tx_gain})
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Any radio, set up for a modem. It sets the rate, frequency, gain, filter and antenna port, turns automatic gain off, and reads all of them back. What the radio cannot do is refused at once. If it cannot run at the sample rate, it runs at one that it can, and the block resamples.

  Input: a continuous stream, or bursts between tx_sob and tx_eob tags, with tx_time if the radio keeps time. All of it has left the antenna when the flowgraph ends.
  Outputs: the samples of each antenna, tagged rx_time if the radio keeps time, and ifdma_gap where samples were lost.

  Radio: such as uhd:type=b200, soapy:driver=hackrf, soapy:driver=rtlsdr, soapy:driver=lime, soapy:driver=bladerf, or iio:uri=ip:192.168.2.1 for a Pluto.
  Direction: with Both, a half-duplex radio listens unless it has a burst to send.
  Send gain: 0 is low on every radio.
  Needs timestamps: set it for an access point or a station. A full-duplex radio that has none, such as a Pluto, then keeps time by hearing itself, which needs Both and one frequency. Any other is refused.
  Ports: leave them empty for one that suits the frequency.
  Signal's width: for the analogue filter; 0 means 85% of the sample rate.
  Latency: how long samples may wait in the radio's buffers; 0 means 0.1 s. Longer buffers ride out a busy computer.
  Length tag: a key whose tags give each burst's length, in place of tx_sob and tx_eob.

  Cannot change while running: Radio, Direction, Sample rate, Receive antennas, Needs timestamps, Receive port, Send port, Signal's width (Hz), Latency (s), Length tag. The others can.

file_format: 1
