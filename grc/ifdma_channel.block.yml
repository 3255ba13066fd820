id: ifdma_channel
label: IFDMA Channel
category: '[IFDMA]/Instruments'
flags: [python]

parameters:
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: '20'
- id: profile
  label: Fading
  dtype: enum
  default: 'awgn'
  options: [awgn, multipath, epa, eva, etu]
  option_labels: [None, Fixed random echoes, EPA (pedestrian), EVA (vehicle), ETU (city)]
- id: doppler
  label: Doppler (Hz)
  dtype: real
  default: '70'
  hide: ${ 'none' if profile in ('epa', 'eva', 'etu') else 'all' }
- id: carrier_offset
  label: Carrier Offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'part' if carrier_offset == 0 else 'none' }
- id: clock_ppm
  label: Clock Offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'part' if clock_ppm == 0 else 'none' }
- id: linewidth
  label: Phase Noise (Hz)
  dtype: real
  default: '0'
  hide: ${ 'part' if linewidth == 0 else 'none' }
- id: interferers
  label: Interferers
  dtype: raw
  default: '[]'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '2e6'
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: '0'
  hide: part
- id: echoes
  label: Echoes
  category: Faults
  dtype: complex_vector
  default: '[1]'
  hide: part
- id: delay
  label: Delay (samples)
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: backoff
  label: Amplifier Back-off (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: part
- id: iq_gain_db
  label: IQ Gain (dB)
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: iq_phase_deg
  label: IQ Phase (degrees)
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: swap_iq
  label: Swap I and Q
  category: Faults
  dtype: bool
  default: 'False'
  hide: part
- id: dc
  label: DC Offset
  category: Faults
  dtype: complex
  default: '0'
  hide: part
- id: bits
  label: Converter Bits
  category: Faults
  dtype: raw
  default: 'None'
  hide: part
- id: amplitude
  label: Amplitude
  category: Signal
  dtype: real
  default: '0.25'
  hide: part
- id: samples_per_chip
  label: Samples per Chip
  category: Signal
  dtype: int
  default: '2'
  hide: part
- id: load
  label: Share of Subcarriers
  category: Signal
  dtype: real
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 4 }
- ${ abs(clock_ppm) <= 1000 }
- ${ abs(carrier_offset) <= sample_rate / 2 }
- ${ 0 < load <= 1 }

templates:
  imports: from gnuradio import ifdma
  make: |-
    ifdma.channel(
        ${snr_db},
        profile='${profile}',
        doppler=${doppler},
        carrier_offset=${carrier_offset},
        clock_ppm=${clock_ppm},
        linewidth=${linewidth},
        interferers=${interferers},
        antennas=${antennas},
        sample_rate=${sample_rate},
        seed=${seed},
        echoes=${echoes},
        delay=${delay},
        backoff=${backoff},
        iq_gain_db=${iq_gain_db},
        iq_phase_deg=${iq_phase_deg},
        swap_iq=${swap_iq},
        dc=${dc},
        bits=${bits},
        amplitude=${amplitude},
        samples_per_chip=${samples_per_chip},
        load=${load},
    )
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  A simulated radio channel with noise, fading, offsets and interference. It is the one that the command "ifdma per" uses, and the same seed gives the same samples on every run.

  Ports:
  Input: a transmitter's samples.
  Outputs: what each antenna receives. Tags pass through.

  Parameters:
  SNR: the signal's power over that of the noise in a band as wide as the chip rate, or None for no noise.
  Fading: EPA, EVA and ETU are 3GPP's models of Rayleigh fading. Fixed random echoes are drawn once, with delays of up to 8 chips.
  Doppler: how fast the signal fades. At 915 MHz, 70 Hz is 83 km/h.
  Carrier Offset, Clock Offset: by how much the two radios' carriers and sample clocks differ.
  Phase Noise: the linewidth, which is the width that phase noise gives the carrier.
  Interferers: a list such as [ifdma.Tone(20), ifdma.NoiseBand(30, 880e3, 100e3), ifdma.Pulses(10)]. Each one's first number is its power in dB above our signal's. A noise band's next two are its offset and its width in hertz.
  Antennas: the number of outputs, from 1 to 4. Each has its own fading and noise.
  Sample Rate: the rate to which hertz and seconds refer. The block does not throttle.

  On the Faults tab:
  Echoes: a fixed gain for each sample of delay, like a filter's taps.
  Delay: a further delay, which may be a fraction of a sample.
  Amplifier Back-off: how far above the signal's mean power the transmitter's amplifier saturates, or None for a linear one.
  IQ Gain, IQ Phase, Swap I and Q, DC Offset: faults of the receiving radio.
  Converter Bits: the bits to which the receiving radio rounds, for a full scale of 1, or None.

  On the Signal tab:
  Amplitude, Samples per Chip: set these to the transmitter's, because all levels refer to them.
  Share of Subcarriers: the subcarriers in use, divided by M. If you set it, SNR is that on one subcarrier.

  Cannot change while running: Fading, Antennas, Sample Rate, Seed, Delay (samples), Samples per Chip. A change of Doppler, offset, echoes or interferers may spoil the frame that is passing.

file_format: 1
