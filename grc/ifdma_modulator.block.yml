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
  Puts each user's symbols on its interleaved subcarriers, and adds the users up. The output is the bare IFDMA signal, whose time samples are called chips. To send it through a radio, or a channel with echoes or offsets, follow it with an IFDMA Framer.

  The block waits for its first map. It ends when the input of any user that has subcarriers ends.

  Ports:
  Inputs sym0, sym1 and so on: each user's complex symbols.
  Input map: from an IFDMA Allocator.
  Output out: the signal, with an ifdma_map tag wherever a new map starts.
  Output map: each map as it takes effect, with the number of its first block as start_block.

  Parameters:
  Subcarriers (M): the same as the allocator's.
  Users: each gets a port, in this order. With [5, 2], sym0 is user 5 and sym1 is user 2.
  Cyclic Prefix: its length in chips, from 0 to M.
  Scaling: unitary gives every symbol the same energy, and paper weighs a stream of N subcarriers by N/M, as Shao and Liew's paper does.
  Maps: a list of ifdma.SubcarrierMap objects, for maps that are known beforehand and so need no allocator.

  Cannot change while running: Subcarriers (M), Users, Cyclic Prefix, Scaling, Maps.

file_format: 1
