"""Peels one uncommon header with dpkt. Each function gives the header's size and the layer that follows it."""

import struct
from collections.abc import Callable
from functools import partial

import dpkt

from b3pcap.capture.layers import IP_PROTOCOL, Layer

_LONGEST_HEADER = 2048  # an IPv6 extension header
_PPP_PROTOCOLS = {dpkt.ppp.PPP_IP: Layer.IPV4, dpkt.ppp.PPP_IP6: Layer.IPV6}
_OTHER = 0


class _Vxlan(dpkt.Packet):  # type: ignore[misc]
    __hdr__ = (("flags", "I", 0), ("network", "I", 0))


class _ErspanII(dpkt.Packet):  # type: ignore[misc]
    __hdr__ = (("version_vlan", "H", 0), ("session", "H", 0), ("index", "I", 0))


class _ErspanIII(dpkt.Packet):  # type: ignore[misc]
    __hdr__ = (("version_vlan", "H", 0), ("session", "H", 0), ("time", "I", 0), ("group", "H", 0), ("_kind", "H", 0))
    __bit_fields__ = {"_kind": (("pdu", 1), ("frame_type", 5), ("hardware", 9), ("has_subheader", 1))}  # noqa: RUF012


def _fixed_part(kind: type[dpkt.Packet], data: bytes) -> dpkt.Packet:
    """Left to itself dpkt would go on to decode the payload, which the compiled loop does."""
    header = kind()
    dpkt.Packet.unpack(header, data)
    return header


def _mpls(data: bytes) -> tuple[int, int]:
    label = dpkt.ethernet.MPLSlabel(data[:4])
    if not label.s:
        return 4, Layer.MPLS
    version = data[4] >> 4  # MPLS does not name its payload
    if version in (4, 6):
        return 4, Layer.IP
    return (8 if version == 0 else 4), Layer.ETHERNET  # a pseudowire, with or without a control word


def _gre(data: bytes) -> tuple[int, int]:
    gre = _fixed_part(dpkt.gre.GRE, data)
    has_sequence = gre.flags & dpkt.gre.GRE_SP
    words = (gre.flags & (dpkt.gre.GRE_CP | dpkt.gre.GRE_RP), gre.flags & dpkt.gre.GRE_KP, has_sequence)
    size = 4 + 4 * sum(map(bool, (*words, gre.flags & dpkt.gre.GRE_AP)))
    if gre.p == Layer.ERSPAN and not has_sequence:  # type I has no header of its own
        return size, Layer.ETHERNET
    return size, gre.p


def _erspan_iii(data: bytes) -> tuple[int, int]:
    header = _ErspanIII(data)
    return header.__hdr_len__ + 8 * header.has_subheader, Layer.IP if header.frame_type == 2 else Layer.ETHERNET


def _before_ethernet(kind: type[dpkt.Packet], data: bytes) -> tuple[int, int]:
    return kind(data).__hdr_len__, Layer.ETHERNET


def _ppp(data: bytes) -> tuple[int, int]:
    start = 2 if data.startswith(b"\xff\3") else 0
    end = start + (1 if data[start] & dpkt.ppp.PFC_BIT else 2)
    return end, _PPP_PROTOCOLS.get(int.from_bytes(data[start:end]), _OTHER)


def _extension(data: bytes) -> tuple[int, int]:
    header = _fixed_part(dpkt.ip6.IP6OptsHeader, data)
    return (header.len + 1) * 8, IP_PROTOCOL + header.nxt


def _authentication(data: bytes) -> tuple[int, int]:
    header = _fixed_part(dpkt.ip6.IP6AHHeader, data)
    return (header.len + 2) * 4, IP_PROTOCOL + header.nxt


_PEELERS: dict[int, Callable[[bytes], tuple[int, int]]] = {
    Layer.MPLS: _mpls,
    Layer.MPLS_MULTICAST: _mpls,
    Layer.GRE: _gre,
    Layer.ERSPAN: partial(_before_ethernet, _ErspanII),
    Layer.ERSPAN_III: _erspan_iii,
    Layer.VXLAN: partial(_before_ethernet, _Vxlan),
    Layer.PPP: _ppp,
    Layer.HOP_BY_HOP: _extension,
    Layer.ROUTING: _extension,
    Layer.DESTINATION_OPTIONS: _extension,
    Layer.AUTHENTICATION: _authentication,
}


def peel(layer: int, data: memoryview) -> tuple[int, int]:
    try:
        return _PEELERS[layer](bytes(data[:_LONGEST_HEADER]))
    except (dpkt.UnpackError, struct.error, IndexError):
        return 0, Layer.CUT
