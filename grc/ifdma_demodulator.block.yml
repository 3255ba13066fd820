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
- id: delay
  label: Delay (chips)
  dtype: int
  default: '0'
  hide: ${ 'none' if delay else 'part' }
- id: sinr
  label: SINR Outputs
  dtype: bool
  default: 'False'
  hide: ${ 'none' if sinr else 'part' }
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'

inputs:
- label: in
  domain: stream
  dtype: complex
- domain: message
  id: map
  optional: true

outputs:
- label: sym
  domain: stream
  dtype: complex
  multiplicity: ${ len(users) }
- label: sinr
  domain: stream
  dtype: float
  multiplicity: ${ len(users) }
  hide: ${ not sinr }

asserts:
- ${ 2 <= num_subcarriers <= 8192 }
- ${ len(users) > 0 }
- ${ len(set(users)) == len(users) and all(0 <= user <= 65535 for user in users) }
- ${ 0 <= cp_len <= num_subcarriers }
- ${ delay >= -4096 }
- ${ scaling in ('unitary', 'paper') }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.demodulator(${num_subcarriers}, ${users}, ${cp_len}, ${scaling}, maps=${maps}, delay=${delay}, sinr=${sinr})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Separates the users' symbols from an IFDMA Modulator's chips, which are the time samples of the bare signal. It neither synchronises nor equalises, so what you need depends on what lies between the two blocks:

  - For a radio, echoes, or any offset of carrier or clock, put an IFDMA Framer after the modulator and an IFDMA Deframer before this block.
  - For a wire, added noise or a Delay block, connect it directly. It finds its place by the modulator's tag.
  - For a block that moves the chips but not their tags, set Delay. A Channel Model with no echoes needs a Delay of -3, and a cyclic prefix of 3 or more.
  - A file of bare chips loses the tags, so connect map to an allocator with the same requests and schedule as the modulator's.

  Ports:
  Input in: chips from the modulator or a deframer. Their ifdma_map tags give the map.
  Input map: needed only where the tags are lost.
  Outputs: each user's symbols. A tag that a symbol had at the modulator comes out on it, unless a framer lies between. After a deframer, the tag ifdma_sinr gives each frame's SINR, and the tag ifdma_lost gives the number of zeros that stand for lost symbols.

  Parameters:
  Subcarriers (M): the same as the allocator's.
  Users: each gets a port, in this order. With [5, 2], sym0 is user 5 and sym1 is user 2.
  Cyclic Prefix: its length in chips, from 0 to M.
  Scaling: unitary gives every symbol the same energy, and paper weighs a stream of N subcarriers by N/M, as Shao and Liew's paper does.
  Maps: a list of ifdma.SubcarrierMap objects, for maps that are known beforehand and so need no allocator.
  Delay: the chips by which the input is later than its tags, or earlier if it is negative. Leave it at 0 after a deframer.
  SINR Outputs: adds a float output for each user, with each symbol's ratio of signal to interference and noise, as a ratio of powers. Use it to make LLRs for a decoder. It needs a deframer.

  Cannot change while running: Subcarriers (M), Users, Cyclic Prefix, Scaling, Maps, SINR Outputs.

file_format: 1
