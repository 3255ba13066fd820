id: ifdma_allocator
label: IFDMA Allocator
category: '[IFDMA]/Waveform'
flags:
- python

parameters:
- id: num_subcarriers
  label: Subcarriers (M)
  dtype: int
  default: '64'
- id: requests
  label: Requests
  dtype: raw
  default: '{1: 16, 2: 7}'
- id: policy
  label: Policy
  dtype: string
  default: min-small-change
  hide: part
  options:
  - min-small-change
  - packed
  - random
  - sort-first
- id: reserved
  label: Reserved
  dtype: int_vector
  default: '[0]'
  hide: part
- id: max_streams
  label: Max Streams
  dtype: int
  default: '0'
  hide: ${ 'none' if max_streams else 'part' }
- id: rearrange
  label: Rearrange
  dtype: bool
  default: 'False'
  hide: ${ 'part' if max_streams else 'all' }
  options:
  - 'False'
  - 'True'
  option_labels:
  - 'No'
  - 'Yes'
- id: factors
  label: Factors
  dtype: raw
  default: None
  hide: part
- id: schedule
  label: Schedule
  dtype: raw
  default: '{}'
  hide: ${ 'none' if schedule else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'all' if policy in ('min-small-change', 'packed', 'sort-first') else 'part' }

inputs:
- domain: message
  id: request
  optional: true

outputs:
- domain: message
  id: map
  optional: true
- domain: message
  id: reply
  optional: true
- domain: message
  id: refused
  optional: true

asserts:
- ${ 2 <= num_subcarriers <= 8192 }
- ${ all(0 <= k < num_subcarriers for k in reserved) }
- ${ max_streams >= 0 }
- ${ all(0 <= user <= 65535 and size >= 0 for user, size in requests.items()) }
- ${ sum(requests.values()) <= num_subcarriers - len(set(reserved)) }
- ${ factors is None or __import__('math').prod(factors) == num_subcarriers }
- ${ 'ifdma' not in globals() or __import__('importlib').import_module('gnuradio.ifdma.blocks.plumbing.editor').check_neighbours() }

# GRC quotes whatever in a string parameter is not a string, so the templates unquote a policy that is a function.
templates:
  imports: from gnuradio import ifdma
  make: ifdma.allocator(${num_subcarriers}, ${requests}, factors=${factors}, policy=${policy if policy != repr(policy()) or policy() in ('min-small-change', 'packed', 'random', 'sort-first') else policy()}, reserved=${reserved}, max_streams=${max_streams} or None, rearrange=${rearrange}, seed=${seed}, schedule=${schedule})
  callbacks:
  - set_requests(${requests})
  - set_policy(${policy if policy != repr(policy()) or policy() in ('min-small-change', 'packed', 'random', 'sort-first') else policy()})
  - set_reserved(${reserved})
  - set_max_streams(${max_streams} or None)
  - set_rearrange(${rearrange})
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Decides which subcarriers each user gets. The result is called the map, and is published at the start and after each change. A user's subcarriers form one or more streams, each of which is evenly spaced across the band.

  Ports:
  Input request: changes one user's size while the flowgraph runs. It takes a dictionary {op, user, size} whose op is request, resize, release or compact. It also takes a pair (user . size), or text such as "resize 1 8".
  Output map: each new map, for a modulator, a transmitter or an access point.
  Output reply: the answer to each request, as {op, user, ok, size, epoch}. If it is not ok, it also has a reason (overload, fragmentation or invalid) and a detail.
  Output refused: only the refusals, including those of a change to the parameters below. Connect it to an IFDMA Monitor to see them.

  Parameters:
  Subcarriers (M): the same as in the blocks that take the map. If your Air Settings block has the ID air, write air.num_subcarriers.
  Requests: {user: number of subcarriers}, such as {1: 32, 2: 7}. Write {} for an access point.
  Policy: the rule for where a new stream goes. Choose a name, or type a function of your own, such as rules.highest_first from a Python Module called rules. It is called with (size, free, rng), where free lists the free sets of subcarriers that are large enough, and it returns an ifdma.Stream of that size inside one of them.
  Reserved: the subcarriers that nobody gets. Subcarrier 0 is the centre frequency, where radios leak.
  Max Streams: the most streams that one user may have, or 0 for any number. One stream has the lowest peak power.
  Rearrange: with Yes, other users are moved if a request could not otherwise be met within Max Streams.
  Factors: M's factors, whose order decides which sizes a stream may have. None takes M's prime factors, smallest first.
  Schedule: {block: requests}, for changes that take effect at exactly those blocks of a modulator.
  Seed: the seed for the random policy, and for the rng of your own.

  Cannot change while running: Subcarriers (M), Factors, Schedule, Seed.

file_format: 1
