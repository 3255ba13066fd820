id: ifdma_air
label: IFDMA Air Settings
category: '[IFDMA]/Link'
flags:
- python
- show_id

parameters:
- id: num_subcarriers
  label: Subcarriers (M)
  dtype: int
  default: '64'
- id: cp_len
  label: Cyclic Prefix
  dtype: int
  default: '16'
- id: mcs
  label: MCS
  dtype: string
  default: qpsk-1/2
  options:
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
  - pi2bpsk-ldpc-1/5
  - pi2bpsk-ldpc-1/3
  - pi2bpsk-ldpc-1/2
  - pi2bpsk-ldpc-2/3
  - pi2bpsk-ldpc-3/4
  - pi2bpsk-ldpc-5/6
  - bpsk-ldpc-1/5
  - bpsk-ldpc-1/3
  - bpsk-ldpc-1/2
  - bpsk-ldpc-2/3
  - bpsk-ldpc-3/4
  - bpsk-ldpc-5/6
  - qpsk-ldpc-1/5
  - qpsk-ldpc-1/3
  - qpsk-ldpc-1/2
  - qpsk-ldpc-2/3
  - qpsk-ldpc-3/4
  - qpsk-ldpc-5/6
  - 8psk-ldpc-1/5
  - 8psk-ldpc-1/3
  - 8psk-ldpc-1/2
  - 8psk-ldpc-2/3
  - 8psk-ldpc-3/4
  - 8psk-ldpc-5/6
  - 16qam-ldpc-1/5
  - 16qam-ldpc-1/3
  - 16qam-ldpc-1/2
  - 16qam-ldpc-2/3
  - 16qam-ldpc-3/4
  - 16qam-ldpc-5/6
  - 64qam-ldpc-1/5
  - 64qam-ldpc-1/3
  - 64qam-ldpc-1/2
  - 64qam-ldpc-2/3
  - 64qam-ldpc-3/4
  - 64qam-ldpc-5/6
  - 256qam-ldpc-1/5
  - 256qam-ldpc-1/3
  - 256qam-ldpc-1/2
  - 256qam-ldpc-2/3
  - 256qam-ldpc-3/4
  - 256qam-ldpc-5/6
  - 256qam-ldpc-9/10
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
  hide: part
- id: samples_per_chip
  label: Samples per Chip
  dtype: int
  default: '2'
  hide: part
- id: frame_blocks
  label: Frame Blocks
  dtype: int
  default: '256'
  hide: part
- id: pilot_spacing
  label: Pilot Spacing
  dtype: int
  default: '16'
  hide: ${ 'part' if pilot_spacing == 16 else 'none' }
- id: head_length
  label: Head Length
  dtype: int
  default: '1'
  hide: ${ 'part' if head_length == 1 else 'none' }

value: ${ ifdma.AirConfig(num_subcarriers, cp_len=cp_len, rolloff=rolloff, samples_per_chip=samples_per_chip, mcs=mcs, frame_blocks=frame_blocks, pilot_spacing=pilot_spacing, head_length=head_length) }

asserts:
- ${ 16 <= num_subcarriers <= 1024 }
- ${ 0 <= cp_len <= num_subcarriers }
- ${ 0.1 <= rolloff <= 0.7 }
- ${ 2 <= samples_per_chip <= 16 }
- ${ 96 <= frame_blocks <= 1024 }
- ${ 2 <= pilot_spacing <= 16 }
- ${ 1 <= head_length <= 16 }

templates:
  imports: from gnuradio import ifdma
  var_make: self.${id} = ${id} = ifdma.AirConfig(${num_subcarriers}, cp_len=${cp_len}, rolloff=${rolloff}, samples_per_chip=${samples_per_chip}, mcs=${mcs}, frame_blocks=${frame_blocks}, pilot_spacing=${pilot_spacing}, head_length=${head_length})
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  The settings that both ends must share. Type this block's ID into the Air Settings of a transmitter and a receiver, a framer and a deframer, or every end of a cell.

  The band is divided into M subcarriers. The signal is sent in blocks of M time samples, which are called chips, and the blocks are grouped into frames.

  Parameters:
  Subcarriers (M): from 16 to 1024.
  Cyclic Prefix: its length in chips. Make it longer than the channel's echoes.
  MCS: the modulation and coding scheme of users who are given no other. A link's receiver learns it from the signal. Prefer an LDPC scheme such as qpsk-ldpc-1/2, which needs 1.5 to 3 dB less signal than the convolutional code of the same rate. The pi2bpsk schemes have the lowest peaks.
  Roll-off: that of the root-raised-cosine pulse, from 0.1 to 0.7. The signal is (1 + Roll-off) times as wide as the chip rate.
  Samples per Chip: from 2 to 16. The chip rate is the sample rate divided by this.
  Frame Blocks: the most blocks in a frame's body, from 96 to 1024. Shorter frames have less delay and more overhead.
  Pilot Spacing: the blocks from one known pilot block to the next, from 2 to 16. Lower it if the channel fades fast. A link's receiver learns it from the signal.
  Head Length: the length of the preamble and header that start each frame, from 1 to 16. Each doubling lets the receiver find a signal that is 3 dB weaker, as narrow users and low code rates need, and takes more air time.

  Cannot change while running: Subcarriers (M), Cyclic Prefix, Roll-off, Samples per Chip, Frame Blocks, Pilot Spacing, Head Length.

file_format: 1
