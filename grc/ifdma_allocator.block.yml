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
  Grants subcarriers to users. The result is a map, which it publishes at the start and after each change.

  Input request: a dictionary {op, user, size} with op request, resize, release or compact; a pair (user . size); or text such as "resize 1 8".
  Output map: each new map, for a modulator, a transmitter or an access point.
  Output reply: the answer to each message, as {op, user, ok, size, epoch}. If it is not ok, it has a reason (overload, fragmentation or invalid) and a detail.
  Output refused: only the refusals, including those of a change to the settings below. Connect it to the monitor to see them.

  Subcarriers (M): must be the same as in the blocks that take the map. With Air Settings called air, write air.num_subcarriers.
  Requests: {user: number of subcarriers}. A size of 0 asks for nothing.
  Policy: where a new stream goes. Choose a name, or type a function of your own, such as rules.highest_first from a Python Module called rules. It is called with (size, free, rng), where free lists the free subsets that are large enough, and returns an ifdma.Stream of that size inside one of them.
  Reserved: subcarriers that nobody gets; 0 is DC.
  Max Streams: the most evenly spaced sets of subcarriers in one user's grant; 0 is no cap, and 1 is conventional IFDMA.
  Rearrange: move other users rather than block a request by fragmentation.
  Factors: of M, in the paper's order; None is its primes, ascending.
  Schedule: {block: requests}, for changes at exact blocks of a modulator.

  Cannot change while running: Subcarriers (M), Factors, Schedule, Seed. The others can.

file_format: 1
