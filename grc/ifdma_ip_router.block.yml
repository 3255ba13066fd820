id: ifdma_ip_router
label: IFDMA IP Router
category: '[IFDMA]/Network'
flags:
- python

parameters:
- id: role
  label: Role
  dtype: enum
  default: access_point
  options: [access_point, station, link]
  option_labels: [Access point, Station, End of a link]
- id: user
  label: User
  dtype: int
  default: '1'
  hide: ${ 'all' if role == 'access_point' else 'none' }
- id: networks
  label: Networks
  dtype: raw
  default: "['10.77.0.0/24']"
- id: routes
  label: Routes
  dtype: raw
  default: '{}'
  hide: ${ 'part' if role == 'access_point' else 'all' }
- id: interface
  label: Interface
  dtype: string
  default: ifdma0

inputs:
- domain: message
  id: air_in
- domain: message
  id: room
- domain: message
  id: host_in

outputs:
- domain: message
  id: air_out
- domain: message
  id: stats
  optional: true
- domain: message
  id: host_out

asserts:
- ${ role == 'access_point' or 1 <= user <= 65533 }
- ${ isinstance(routes, dict) }

templates:
  imports: from gnuradio import ifdma
  make: |-
    % if role == 'access_point':
    ifdma.ip_router('access_point', networks=${networks}, routes=${routes}, interface=${interface})
    % else:
    ifdma.ip_router('${role}', ${user}, networks=${networks}, interface=${interface})
    % endif
  callbacks:
  - <%! from gnuradio.ifdma.blocks.plumbing.editor import callback %>${ callback(context) }

documentation: |-
  Carries IP between a host and an access point, a station or a link. It routes by address, and keeps packets in fair, managed queues so that a bulk transfer does not ruin a ping. The air is open: for privacy, run WireGuard over the interface.

  Input host_in and output host_out: from and to a TUNTAP PDU block. Set its Flag to TUN, for its default is TAP, and its MTU to 1500.
  Output air_out: to the modem's pdu_in, or a transmitter's pdu.
  Input air_in: from the modem's pdu_out, or a receiver's pdu.
  Input room: from the room output of the modem or transmitter. Nothing is sent without it.
  Output stats: about once a second, the packets sent, delivered, relayed and queued, and those dropped by reason.

  User: the station's own. The two ends of a link need different ones, and each end's map must grant its own.
  Networks: one for IPv4, one for IPv6 or one of each, the same at all ends. User N has the Nth address and the access point the last but one, so 10.77.0.3 and 10.77.0.254.
  Routes: further networks behind stations, as in {'192.168.5.0/24': 2}. The access point drops any packet whose source is not its station's.
  Interface: the TUNTAP PDU block's name for it. It gets this end's addresses and is brought up when the flowgraph starts. Leave this empty to do that yourself.

  Cannot change while running: Role, User, Networks, Routes, Interface.

file_format: 1
