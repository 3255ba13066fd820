id: ifdma_demodulator
label: IFDMA Demodulator
category: '[IFDMA]/Waveform'
flags:
- python

parameters:
- id: num_subcarriers
  label: Subcarriers (M)
  dtype: int
  default: '64'
- id: users
  label: Users
  dtype: int_vector
  default: '[1, 2]'
- id: cp_len
  label: Cyclic Prefix
  dtype: int
  default: '0'
- id: scaling
  label: Scaling
  dtype: string
  default: unitary
  hide: part
  options:
  - unitary
  - paper
- id: maps
  label: Maps
  dtype: raw
  default: '[]'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
- domain: message
  id: map
  optional: true

outputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ len(users) }

asserts:
- ${ 2 <= num_subcarriers <= 8192 }
- ${ len(users) > 0 }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ 0 <= cp_len <= num_subcarriers }
- ${ scaling in ('unitary', 'paper') }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.demodulator(${num_subcarriers}, ${users}, ${cp_len}, ${scaling}, maps=${maps})

documentation: |-
  Separates the users again. The input must start on a block boundary; nothing is equalised.

  Inputs: chips, whose ifdma_map tags it follows; and map, for where tags cannot travel.
  Outputs: each user's symbols.

  Users: one port for each, in this order.
  Cyclic Prefix: in chips, from 0 to M.
  Scaling: unitary gives every symbol the same energy; paper weighs a stream by N/M.
  Maps: ifdma.SubcarrierMap objects known beforehand, in place of messages.

file_format: 1
