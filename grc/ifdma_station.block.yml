id: ifdma_station
label: IFDMA Station
category: '[IFDMA]/Cell'
flags:
- python

parameters:
- id: air
  label: Air Settings
  dtype: raw
  default: ifdma.AirConfig()
- id: user
  label: User
  dtype: int
  default: '1'
- id: size
  label: Subcarriers
  dtype: int
  default: '8'
- id: downlink_freq
  label: Downlink (Hz)
  dtype: real
  default: 922e6
- id: uplink_freq
  label: Uplink (Hz)
  dtype: real
  default: 908e6
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2e6
- id: mcs
  label: MCS
  dtype: string
  default: ''
  hide: ${ 'none' if mcs else 'part' }
  options:
  - ''
  - bpsk-1/2
  - bpsk-2/3
  - bpsk-3/4
  - bpsk-uncoded
  - qpsk-1/2
  - qpsk-2/3
  - qpsk-3/4
  - qpsk-uncoded
  - 8psk-1/2
  - 8psk-2/3
  - 8psk-3/4
  - 8psk-uncoded
  - 16qam-1/2
  - 16qam-2/3
  - 16qam-3/4
  - 16qam-uncoded
  - 64qam-1/2
  - 64qam-2/3
  - 64qam-3/4
  - 64qam-uncoded
  option_labels:
  - As the air settings
  - bpsk-1/2
  - bpsk-2/3
  - bpsk-3/4
  - bpsk-uncoded
  - qpsk-1/2
  - qpsk-2/3
  - qpsk-3/4
  - qpsk-uncoded
  - 8psk-1/2
  - 8psk-2/3
  - 8psk-3/4
  - 8psk-uncoded
  - 16qam-1/2
  - 16qam-2/3
  - 16qam-3/4
  - 16qam-uncoded
  - 64qam-1/2
  - 64qam-2/3
  - 64qam-3/4
  - 64qam-uncoded
- id: reliable
  label: Retransmit
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: byte_input
  label: Byte Input
  dtype: bool
  default: 'False'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: packet_size
  label: Packet Size
  dtype: int
  default: '500'
  hide: ${ 'part' if byte_input else 'all' }
- id: stay
  label: Stay When Done
  dtype: bool
  default: 'True'
  hide: part
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: max_queue
  label: Max Queue (bytes)
  dtype: int
  default: '4194304'
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
- label: bytes
  domain: stream
  dtype: byte
  hide: ${ not byte_input }
- domain: message
  id: pdu_in
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
- domain: message
  id: pdu_out
  optional: true
- domain: message
  id: failed
  optional: true
- domain: message
  id: event
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ type(air).__name__ == 'AirConfig' }
- ${ air.samples_per_chip == 2 and air.cp_len >= 4 }
- ${ sample_rate > 0 }
- ${ 1 <= packet_size <= 65535 }
- ${ 0 < amplitude <= 1 }
- ${ max_queue > 0 }
- ${ 0 <= user <= 65535 }
- ${ 0 <= size <= air.num_subcarriers }
- ${ abs(downlink_freq - uplink_freq) >= sample_rate * (1 + air.rolloff) / 2 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.station(${air}, ${user}, ${size}, downlink_freq=${downlink_freq}, uplink_freq=${uplink_freq}, sample_rate=${sample_rate}, mcs=${mcs}, reliable=${reliable}, byte_input=${byte_input}, packet_size=${packet_size},
    stay=${stay}, amplitude=${amplitude}, max_queue=${max_queue}, seed=${seed})
  callbacks:
  - set_size(${size})

documentation: |-
  Joins an access point, and sends on its own subcarriers at the same time as the other stations. It needs a full-duplex UHD radio.

  Input rx: from a USRP Source on the downlink frequency.
  Output tx: timed bursts, to a USRP Sink on the uplink frequency, with no length tag named.
  Input pdu_in, or the byte input: packets for the access point. They wait until the station has joined.
  Output pdu_out: the access point's packets, with "user", "frame" and "snr_db".
  Output failed: packets that were never acknowledged, with "user" and "reason". They may still have arrived.
  Output event: {user, event, size, reason}, where event is joined, resized, refused, left or lost.
  Outputs map, symbols and stats: for the monitor.

  User: 0 to 65535, and different for each station.
  Subcarriers: how many to ask for. It can change while running, and 0 leaves the cell.
  Downlink, Uplink: as the radio is tuned. The station works out its clock's error from them.
  MCS, Retransmit: for both directions.
  Stay When Done: if No, the station leaves and ends once its inputs have ended and all is sent.
  Seed: of the back-off; None is different on each run.

file_format: 1
