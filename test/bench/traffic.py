"""Sends for a bounded time and prints how many a second. On a veth the receiver's firewall runs in the sender's
system call, so the rate of one sender shows its cost."""
import socket
import struct
import sys
import time

role, address, port = sys.argv[1], sys.argv[2], int(sys.argv[3])
BATCH = 200
SECONDS = 0.4


def rate(once):
    start, count = time.perf_counter(), 0
    while time.perf_counter() - start < SECONDS:
        for _ in range(BATCH):
            once()
        count += BATCH
    print(count / (time.perf_counter() - start))


def connect():
    with socket.socket() as client:
        # A reset leaves no port waiting.
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.settimeout(5)
        client.connect((address, port))


if role == "serve":
    sinks = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
    for offset, sink in enumerate(sinks):
        sink.bind((address, port + offset))
    server = socket.create_server((address, port), backlog=4096)
    print("ready", flush=True)
    while True:
        server.accept()[0].close()
elif role == "udp":
    sender = socket.socket(type=socket.SOCK_DGRAM)
    rate(lambda: sender.sendto(b"x" * 18, (address, port)))
else:
    rate(connect)
