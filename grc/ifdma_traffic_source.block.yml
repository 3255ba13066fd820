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
  Drives an allocator with the paper's Poisson arrivals and departures.

  Output request and input reply: connect both to the allocator.
  Output stats: the share of the load that was blocked. Connect it to the monitor to see it.

  Load: the share of M that is asked for on average.
  Max Size: of a request; 0 is M.
  Holding Time: how long a user stays on average; 0 runs as fast as it can.
  Arrivals: end after so many; 0 is never.

  Cannot change while running: Subcarriers (M), Seed. The others can.

file_format: 1
