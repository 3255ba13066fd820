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
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'part' if carrier_offset == 0 else 'none' }
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'part' if clock_ppm == 0 else 'none' }
- id: linewidth
  label: Phase noise (Hz)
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
  label: Sample rate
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
  label: Amplifier back-off (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: part
- id: iq_gain_db
  label: IQ gain (dB)
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: iq_phase_deg
  label: IQ phase (degrees)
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
  label: DC offset
  category: Faults
  dtype: complex
  default: '0'
  hide: part
- id: bits
  label: Converter bits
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
  label: Samples a chip
  category: Signal
  dtype: int
  default: '2'
  hide: part
- id: load
  label: Share of subcarriers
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
  A simulated radio channel, the one that `ifdma per` uses. The same seed gives the same samples on every run.

  Input: a transmitter's samples.
  Outputs: what each antenna receives. Each antenna has its own fading and noise. Tags pass through.

  SNR: in a band as wide as the chip rate, or None for no noise.
  Fading: 3GPP's Rayleigh profiles, or one fixed draw of echoes out to 8 chips.
  Phase noise: the carrier's linewidth.
  Interferers: such as [ifdma.Tone(20), ifdma.NoiseBand(30, 880e3, 100e3), ifdma.Pulses(10)], in dB above our signal.
  Echoes: a gain for each sample of delay.
  Amplifier back-off: how far above the signal's mean power the amplifier saturates, or None.
  Amplitude, Samples a chip: the transmitter's, to which all levels refer.
  Share of subcarriers: those in use over M. Set it to make the SNR that on one subcarrier.

  Cannot change while running: Fading, Antennas, Sample rate, Seed, Delay (samples), Samples a chip. The others can. A new Doppler, offset, echo or interferer starts that part afresh, which may spoil the frame that is passing.

file_format: 1
