"""Turns records into packets: runs the compiled dissector, and helps it through tunnels and fragments."""

import struct
from ipaddress import ip_address

import numpy as np

from b3pcap.capture.batch import PacketBatch, Records, Route
from b3pcap.capture.dissect import Dissector
from b3pcap.capture.fragments import Fragment, Fragments
from b3pcap.capture.layers import IP_PROTOCOL, Layer
from b3pcap.errors import InputError

MAX_ENCAPSULATIONS = 32
MAX_ROUTES = 1_000_000

_FRAGMENTS = {Layer.IPV4_FRAGMENT, Layer.IPV6_FRAGMENT}
_TUNNELS = {Layer.MPLS, Layer.MPLS_MULTICAST, Layer.GRE, Layer.ERSPAN, Layer.ERSPAN_III, Layer.VXLAN, Layer.PPP}
_EXTENSIONS = {Layer.HOP_BY_HOP, Layer.ROUTING, Layer.DESTINATION_OPTIONS, Layer.AUTHENTICATION}
_UNCOMMON = _FRAGMENTS | _TUNNELS | _EXTENSIONS


class PacketFinder:
    def __init__(self) -> None:
        self.fragments = Fragments()
        self._dissector = Dissector(_UNCOMMON)
        self._routes: list[Route] = []

    def batch(self, records: Records, first_frame: int) -> PacketBatch:
        dissector = self._dissector
        packets = dissector.load(records)
        view = records.data.data
        joined = bytearray()
        while (layer := dissector.run()) != Layer.DONE:
            row = dissector.row
            layer, data = self._unwrap(layer, view, int(records.time[row]))
            if layer != Layer.DONE:
                packets.route[row] = -1 - layer
            elif data is not view:
                packets.payload[row] += len(view) + len(joined)
                joined += data
            dissector.look_at(view)
            dissector.row += 1
        if dissector.route_count > MAX_ROUTES:
            raise InputError(f"the capture has more than the limit of {MAX_ROUTES} flows: filter it by host or port")
        if added := [_route(dissector.route_key(new)) for new in range(len(self._routes), dissector.route_count)]:
            self._routes = self._routes + added  # a new list, as the last batch may be in use on another thread
        whole = np.concatenate([records.data, np.frombuffer(joined, np.uint8)]) if joined else records.data
        return PacketBatch(first_frame, records, packets, whole, self._routes)

    def _unwrap(self, layer: int, data: memoryview, time: int) -> tuple[int, memoryview]:
        """The layer at which the current frame ends, and the buffer that the dissector has got to."""
        dissector = self._dissector
        for _ in range(MAX_ENCAPSULATIONS):
            if layer in _FRAGMENTS:
                layer, data = self._join(layer, data, time)
            else:
                from b3pcap.capture.tunnels import peel  # dpkt is slow to import

                size, layer = peel(layer, data[dissector.at : dissector.end])
                dissector.at += size
            layer = dissector.descend(layer)
            if layer not in _UNCOMMON:
                return layer, data
        return Layer.TOO_DEEP, data

    def _join(self, layer: int, data: memoryview, time: int) -> tuple[int, memoryview]:
        dissector = self._dissector
        at = dissector.at + (8 if layer == Layer.IPV6_FRAGMENT else 0)
        if at > dissector.end:
            return Layer.CUT, data
        if layer == Layer.IPV4_FRAGMENT:
            identification, field, protocol = struct.unpack_from(">2sHxB", data, dissector.addresses - 8)
            start, more = (field & 0x1FFF) * 8, field & 0x2000
        else:
            protocol, field, identification = struct.unpack_from(">BxH4s", data, dissector.at)
            start, more = field & 0xFFF8, field & 1
        addresses = bytes(data[dissector.addresses : dissector.addresses + 2 * dissector.address_bytes])
        fragment = Fragment(start, dissector.wire_end - at, bytes(data[at : dissector.end]), not more)
        whole = self.fragments.add(addresses + identification + bytes([protocol]), fragment, time)
        if whole is None:
            return Layer.NOTHING, data
        data = memoryview(addresses + whole[0])
        dissector.look_at(data)
        dissector.addresses, dissector.at = 0, len(addresses)
        dissector.end, dissector.wire_end = len(data), len(addresses) + whole[1]
        return IP_PROTOCOL + protocol, data


def _route(key: list[int]) -> Route:
    size, protocol = divmod(key[0], 256)
    addresses = struct.pack(">8I", *key[2:])
    src, dst = (ip_address(addresses[start : start + size]) for start in (0, size))
    form = "{}:{}" if size == 4 else "[{}]:{}"
    return Route("tcp" if protocol == 6 else "udp", form.format(src, key[1] >> 16), form.format(dst, key[1] & 0xFFFF))
