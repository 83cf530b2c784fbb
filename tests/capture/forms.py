"""The ways in which an IP packet can be wrapped."""

from typing import Callable, Dict

from support import packets as p
from support.packets import Packet

Wrapper = Callable[[Packet], Packet]

ENCAPSULATIONS: Dict[str, Wrapper] = {
    "plain": lambda x: x,
    "vlan": p.vlan,
    "qinq": lambda x: p.vlan(p.vlan(x), 0x88A8),
    "three-vlans": lambda x: p.vlan(p.vlan(p.vlan(x)), 0x9100),
    "pppoe-in-vlan": lambda x: p.vlan(p.pppoe(x)),
    "mpls": lambda x: p.mpls(x.data),
    "mpls-5-labels": lambda x: p.mpls(x.data, 5),
    "mpls-pseudowire": lambda x: p.mpls(bytes(4) + p.ethernet(x), 2),
    "in-ipv4": p.ip_in_ip,
    "in-ipv6": lambda x: p.ip_in_ip(x, p.TUNNEL_ENDS_6),
    "srv6-ethernet": lambda x: p.extension(
        p.ip_in_ip(p.bridged(x), p.TUNNEL_ENDS_6), 43, bytes([2, 4]) + bytes(21)
    ),
    "gre": p.gre,
    "gre-checksum-key-sequence": lambda x: p.gre(x, 0xB000),
    "gretap-in-ipv6": lambda x: p.gre(p.bridged(x), 0x2000, p.TUNNEL_ENDS_6),
    "mpls-in-gre": lambda x: p.gre(p.mpls(x.data)),
    "erspan-1": lambda x: p.erspan(x, 1),
    "erspan-2": lambda x: p.erspan(p.vlan(x), 2),
    "erspan-3": lambda x: p.erspan(x, 3),
    "erspan-3-subheader": lambda x: p.erspan(x, 3, subheader=True),
    "vxlan": p.vxlan,
    "vxlan-linux-port-in-ipv6": lambda x: p.vxlan(x, 8472, p.TUNNEL_ENDS_6),
    "geneve-ip": p.geneve,
    "geneve-longest-options": lambda x: p.geneve(p.bridged(x), 63),
    "gtp": p.gtp,
    "gtp-sequence": lambda x: p.gtp(x, sequence=True),
    "gtp-3-extensions": lambda x: p.gtp(x, extensions=3),
    "gtp-in-vxlan-mirrored": lambda x: p.vlan(p.erspan(p.vxlan(p.gtp(x, extensions=1)), 2)),
}
