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
  Separates the users' symbols from an IFDMA Modulator's chips. It does not synchronise or equalise.

  Which set-up to use:
  - Across a radio, echoes, or any offset of carrier or clock, put an IFDMA Framer after the modulator and an IFDMA Deframer before this block. Leave Delay at 0.
  - Across a wire, added noise or a Delay block, connect it directly. It starts its blocks at the modulator's tag, which a Delay block moves with the chips.
  - Across a block that moves the chips but not their tags, set Delay. A Channel Model with no echoes needs -3, and a cyclic prefix of 3 or more.
  - Across a file of bare chips, the tags are lost. Connect map to an allocator with the same requests and schedule as the modulator's.

  Inputs: chips, whose ifdma_map tags it follows; and map, for where tags cannot travel.
  Outputs: each user's symbols. Zeros that stand for lost symbols start with an ifdma_lost tag, whose value is their number. The tags that a user gave the modulator come out on their symbols, unless a framer lies between. After a deframer, each frame's first symbol has an ifdma_sinr tag, whose value is the frame's SINR as a ratio of powers.

  Users: one port for each, in this order and counted from 0. With [5, 2], sym0 is user 5 and sym1 is user 2.
  Cyclic Prefix: in chips, from 0 to M.
  Scaling: unitary gives every symbol the same energy; paper weighs a stream by N/M.
  Maps: ifdma.SubcarrierMap objects known beforehand, in place of messages.
  Delay: the chips by which the input is late, or early if negative, where no tag says so.
  SINR Outputs: add a float output for each user, with the SINR of each of its symbols, for soft bits. This needs a deframer.

  Cannot change while running: Subcarriers (M), Users, Cyclic Prefix, Scaling, Maps, SINR Outputs. Delay (chips) can.

file_format: 1
