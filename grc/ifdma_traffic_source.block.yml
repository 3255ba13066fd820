id: ifdma_traffic_source
label: IFDMA Traffic Source
category: '[IFDMA]/Instruments'
flags:
- python

parameters:
- id: num_subcarriers
  label: Subcarriers (M)
  dtype: int
  default: '64'
- id: load
  label: Load (G)
  dtype: real
  default: '0.5'
- id: max_size
  label: Max Size
  dtype: int
  default: '0'
- id: holding_time
  label: Holding Time (s)
  dtype: real
  default: '5'
- id: arrivals
  label: Arrivals
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: message
  id: reply

outputs:
- domain: message
  id: request
- domain: message
  id: stats
  optional: true

asserts:
- ${ 2 <= num_subcarriers <= 8192 }
- ${ 0 < load <= 10 }
- ${ max_size >= 0 }
- ${ holding_time >= 0 }
- ${ arrivals >= 0 }

templates:
  imports: from gnuradio import ifdma
  make: ifdma.traffic_source(${num_subcarriers}, ${load}, max_size=${max_size} or None, holding_time=${holding_time}, arrivals=${arrivals}, seed=${seed})
  callbacks:
  - set_load(${load})
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Makes users arrive at random, ask an allocator for subcarriers, and leave again. Use it to see how often an allocation policy has to refuse a user, which is called blocking. It sends no signal.

  Ports:
  Output request and input reply: connect both to the allocator's ports of the same names.
  Output stats: the share of the load that was blocked. Connect it to an IFDMA Monitor to see it.

  Parameters:
  Subcarriers (M): the same as the allocator's.
  Load (G): the share of the M subcarriers that the users ask for on average.
  Max Size: the most subcarriers that one user asks for. 0 means M.
  Holding Time: how long a user stays on average. With 0, events follow each other as fast as they can.
  Arrivals: the block ends after this many users have come. With 0, it never ends.

  Cannot change while running: Subcarriers (M), Seed.

file_format: 1
