"""Packets as bytes. Each carries its number, in a way that can also be read from a refusal of it."""
import re
import socket
import struct

ICMP, IGMP, TCP, UDP, ICMPV6, SCTP = 1, 2, 6, 17, 58, 132
TAG = re.compile(rb"case(\d{8})")


def domain(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def packed(address):
    return socket.inet_pton(domain(address), address)


def checksum(data):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return struct.pack("!H", 0xFFFF - total % 0xFFFF)


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return struct.pack("<I", crc ^ 0xFFFFFFFF)


def summed(body, offset, protocol, addresses):
    covers_addresses = protocol in (TCP, UDP) or len(addresses) == 32
    pseudo = addresses + struct.pack("!HH", protocol, len(body)) if covers_addresses else b""
    return body[:offset] + checksum(pseudo + body) + body[offset + 2 :]


def with_header(addresses, protocol, body, hops):
    if len(addresses) == 32:
        return struct.pack("!IHBB", 6 << 28, len(body), protocol, hops) + addresses + body
    header = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(body), 0, hops, protocol, 0) + addresses
    return header[:10] + checksum(header) + header[12:] + body


def ip_packet(packet, number):
    """The first packet of a connection."""
    protocol, addresses = packet["protocol"], packed(packet["from"]) + packed(packet["to"])
    ports = struct.pack("!HH", packet.get("sourcePort", 0), packet.get("port", 0))
    tag = b"case%08d" % number
    if protocol == TCP:
        body = summed(ports + struct.pack("!IIBBH4x", (number + 1) << 8, 0, 0x50, 2, 1024) + tag, 16, TCP, addresses)
    elif protocol == UDP:
        body = summed(ports + struct.pack("!H2x", 8 + len(tag)) + tag, 6, UDP, addresses)
    elif protocol == SCTP:
        init = struct.pack("!BBHIIHHI", 1, 0, 20 + len(tag), 1, 1024, 1, 1, 1) + tag
        body = ports + bytes(4) + crc32c(ports + bytes(8) + init) + init
    elif protocol in (ICMP, ICMPV6):
        body = summed(struct.pack("!B3xHH", packet["icmpType"], number, 0) + tag + bytes(8), 2, protocol, addresses)
    else:
        body = summed(ports + bytes(12) + tag, 6, protocol, addresses)
    return with_header(addresses, protocol, body, packet["hops"])


def frame(to, sender, packet):
    return bytes.fromhex((to + sender).replace(":", "") + ("86dd" if packet[0] >> 4 == 6 else "0800")) + packet


def membership_query(is_ipv6):
    """A general query, to be answered within a tenth of a second."""
    sender = "02:00:00:00:77:99"
    if not is_ipv6:
        addresses = packed("0.0.0.0") + packed("224.0.0.1")
        body = summed(struct.pack("!BB6xBB2x", 0x11, 1, 2, 125), 2, IGMP, addresses)
        return frame("01:00:5e:00:00:01", sender, with_header(addresses, IGMP, body, 1))
    addresses = packed("fe80::99") + packed("ff02::1")
    body = summed(struct.pack("!B3xH18xBB2x", 130, 100, 2, 125), 2, ICMPV6, addresses)
    router_alert = bytes([ICMPV6, 0, 5, 2, 0, 0, 1, 0])
    return frame("33:33:00:00:00:01", sender, with_header(addresses, 0, router_alert + body, 1))


def unwrap(packet):
    return (packet[6], packet[40:]) if packet[0] >> 4 == 6 else (packet[9], packet[(packet[0] & 15) * 4 :])


def identify(protocol, body):
    """The number of the packet that this is, or that this refuses; and which of the two."""
    if protocol == TCP and body[13] & 4:
        acknowledged = struct.unpack("!I", body[8:12])[0] >> 8
        return (acknowledged - 1 if acknowledged else None), True
    tag = TAG.search(body)
    if not tag:
        return None, False
    return int(tag[1]), (protocol, body[0]) in ((ICMP, 3), (ICMPV6, 1))
