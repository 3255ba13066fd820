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
  label: Sample Rate
  dtype: real
  default: '2e6'
- id: rx_freq
  label: Receive Frequency
  dtype: real
  default: '915e6'
  hide: ${ 'all' if direction == 'tx' else 'none' }
- id: rx_gain
  label: Receive Gain (dB)
  dtype: real
  default: '20'
  hide: ${ 'all' if direction == 'tx' else 'none' }
- id: tx_freq
  label: Send Frequency
  dtype: real
  default: '915e6'
  hide: ${ 'all' if direction == 'rx' else 'none' }
- id: tx_gain
  label: Send Gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'all' if direction == 'rx' else 'none' }
- id: antennas
  label: Receive Antennas
  dtype: int
  default: '1'
  hide: ${ 'all' if direction == 'tx' else 'part' }
- id: timed
  label: Needs Timestamps
  dtype: bool
  default: 'False'
  hide: part
- id: rx_antenna
  label: Receive Port
  category: Advanced
  dtype: string
  hide: ${ 'all' if direction == 'tx' else 'part' }
- id: tx_antenna
  label: Send Port
  category: Advanced
  dtype: string
  hide: ${ 'all' if direction == 'rx' else 'part' }
- id: bandwidth
  label: Signal Width (Hz)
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
  label: Length Tag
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
  Sends and receives with a USRP, a Pluto or any SoapySDR radio. It sets the rate, frequency, gain, filter and connector, turns automatic gain off, and refuses at once what the radio cannot do. If the radio lacks the sample rate, it runs at another, and the block resamples.

  Before you send, join the radios by a cable with at least 30 dB of attenuation, because a direct cable can destroy a receiver. Use an antenna only where you may transmit.

  Ports:
  Input: a continuous stream, or bursts between tx_sob and tx_eob tags, with tx_time if the radio has timestamps. When the input ends, the block waits until all of it has left the antenna.
  Outputs: the samples of each antenna. They are tagged rx_time if the radio has timestamps, and ifdma_gap where samples were lost.

  Parameters:
  Radio: its name, such as uhd:type=b200, soapy:driver=hackrf, soapy:driver=rtlsdr, soapy:driver=lime, soapy:driver=bladerf, or iio:uri=ip:192.168.2.1 for a Pluto.
  Direction: with Both, a half-duplex radio such as a HackRF listens unless it has a burst to send.
  Receive Gain: raise it until the SNR stops improving, while no samples are clipped.
  Send Gain: start at 0, which is low on every radio.
  Receive Antennas: the number of outputs, for a radio that can receive on several antennas at once.
  Needs Timestamps: set it to True for an access point or a station. A full-duplex radio that has no timestamps, such as a Pluto, then keeps time by hearing itself, for which it must send and receive on one frequency. Any other radio without them is refused.

  On the Advanced tab:
  Receive Port, Send Port: the radio's names for its connectors. Leave them empty for ones that suit the frequency.
  Signal Width: the width that the analogue filter must pass. 0 means 85% of the sample rate.
  Latency: how long samples may wait in the radio's buffers. 0 means 0.1 s. Longer buffers ride out a busy computer.
  Length Tag: the name of a tag that gives each burst's length, in place of tx_sob and tx_eob.

  Cannot change while running: Radio, Direction, Sample Rate, Receive Antennas, Needs Timestamps, Receive Port, Send Port, Signal Width (Hz), Latency (s), Length Tag.

file_format: 1
