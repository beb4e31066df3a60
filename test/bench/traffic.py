"""Sends for a bounded time and prints how many a second. On a veth the receiver's firewall runs in the sender's
system call, so the rate of one sender shows its cost."""
import os
import signal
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
        client.connect((address, port))
        server.accept()[0].close()


if role == "serve":
    sinks = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
    for offset, sink in enumerate(sinks):
        sink.bind((address, port + offset))
    print("ready", flush=True)
    signal.pause()
elif role == "udp":
    sender = socket.socket(type=socket.SOCK_DGRAM)
    rate(lambda: sender.sendto(b"x" * 18, (address, port)))
else:
    # This process is both ends, so that no queue between two processes fills up. Process 1 is on the laptop.
    signal.alarm(20)
    here = open("/proc/self/ns/net")
    os.setns(open("/proc/1/ns/net"))
    server = socket.create_server((address, port))
    os.setns(here)
    rate(connect)
