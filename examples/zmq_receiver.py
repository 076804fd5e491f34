"""Receives txsim's ZeroMQ streams with nothing but pyzmq and numpy.

txsim transmit --to tcp://127.0.0.1:5555 [--stream edges]
python zmq_receiver.py [tcp://127.0.0.1:5555]
"""

import struct
import sys

import numpy as np
import zmq

EDGE_HEADER = struct.Struct("<4sIQdQ")  # magic, version, frame number, duration, edge count

with zmq.Context() as context, context.socket(zmq.PULL) as socket:
    socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
    count, energy, wait_ms = 0, 0.0, 60_000
    while socket.poll(wait_ms):
        message, wait_ms = socket.recv(), 2000
        if message.startswith(b"TXSE"):
            _, _, frame, duration, edges = EDGE_HEADER.unpack_from(message)
            times = np.frombuffer(message, "<f8", edges, EDGE_HEADER.size)
            print(f"frame {frame}: {edges} edges in {duration:g} intervals, first at {times[0]:g}")
        else:
            samples = np.frombuffer(message, "<c8")
            count, energy = count + len(samples), energy + float(np.vdot(samples, samples).real)
    if count:
        print(f"{count} samples, mean power {energy / count:.4f}")
