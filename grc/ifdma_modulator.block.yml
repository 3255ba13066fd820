id: ifdma_modulator
label: IFDMA Modulator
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
- label: sym
  domain: stream
  dtype: complex
  multiplicity: ${ len(users) }
- domain: message
  id: map
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex
- domain: message
  id: map
  optional: true

asserts:
- ${ 2 <= num_subcarriers <= 8192 }
- ${ len(users) > 0 }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ 0 <= cp_len <= num_subcarriers }
- ${ scaling in ('unitary', 'paper') }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.modulator(${num_subcarriers}, ${users}, ${cp_len}, ${scaling}, maps=${maps})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Repeats each user's symbols under its streams' phase ramps, and sums them. It waits for its first map, and ends with the first granted input that does.

  Its output is the bare waveform. To send it through a radio or a channel with echoes or offsets, follow it with an IFDMA Framer.

  Inputs: each user's symbols, and map from the allocator. An IFDMA Demodulator puts a symbol's tags back on it, unless a framer lies between.
  Outputs: chips, tagged ifdma_map where a map starts; and map, the same with its start_block.

  Users: one port for each, in this order and counted from 0. With [5, 2], sym0 is user 5 and sym1 is user 2.
  Cyclic Prefix: in chips, from 0 to M.
  Scaling: unitary gives every symbol the same energy; paper weighs a stream by N/M.
  Maps: ifdma.SubcarrierMap objects known beforehand, in place of messages.

  Cannot change while running: Subcarriers (M), Users, Cyclic Prefix, Scaling, Maps.

file_format: 1
