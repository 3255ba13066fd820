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
  Carries IP between this computer and a modem, which is an access point, a station, a two-way link, or a transmitter with a receiver. It routes by address, and queues packets fairly, so that a ping does not wait behind a bulk transfer. Anyone in range can read and forge the packets, so for privacy run WireGuard over the interface.

  Ports:
  Input host_in and output host_out: connect them to a TUNTAP PDU block. Set its MTU to 1500, and change its Flag from TAP to TUN.
  Output air_out: to the modem's pdu_in, or a transmitter's pdu.
  Input air_in: from the modem's pdu_out, or a receiver's pdu.
  Input room: from the room output of the modem or the transmitter. Nothing is sent without it.
  Output stats: about once a second, the counts of packets sent, delivered, relayed, queued and dropped.

  Parameters:
  Role: which kind of modem this end has.
  User: this station's number, or that of this end of a link. The two ends of a link need different numbers, and a transmitter's map must grant its own.
  Networks: one for IPv4, one for IPv6 or one of each, the same at all ends. User 3 has the third address, such as 10.77.0.3, and the access point has the last but one, such as 10.77.0.254.
  Routes: at an access point, further networks that lie behind stations, as in {'192.168.5.0/24': 2}. A station's packets from any other network are dropped.
  Interface: the name that you gave the TUNTAP PDU block. When the flowgraph starts, that interface gets this end's addresses and is brought up. Leave this empty to do that yourself.

  Cannot change while running: Role, User, Networks, Routes, Interface.

file_format: 1
