"""A GNU Radio flowgraph between two txsim processes: ZeroMQ source, channel model, ZeroMQ sink.

Run it with the Python that has GNU Radio, usually /usr/bin/python3. It stops on Ctrl-C.

    /usr/bin/python3 gnuradio_channel.py
    txsim receive --from tcp://127.0.0.1:5556
    txsim transmit --to tcp://127.0.0.1:5555
"""

import argparse
import signal

from gnuradio import channels, gr, zeromq

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("--source", default="tcp://127.0.0.1:5555", help="txsim transmit binds here")
parser.add_argument("--sink", default="tcp://127.0.0.1:5556", help="txsim receive connects here")
parser.add_argument("--noise-voltage", type=float, default=0.1)
parser.add_argument("--carrier-offset", type=float, default=0.01, help="cycles per sample")
parser.add_argument("--clock-ppm", type=float, default=30.0)
parser.add_argument("--tags", action="store_true", help="pass tags; transmit with --zmq-tags")
parser.add_argument(
    "--sockets", choices=["push", "pub", "rep"], default="push", help="the senders'"
)
parser.add_argument("--key", default="", help="for pub; give both ends of txsim this --zmq-key")
options = parser.parse_args()

stop_signals = {signal.SIGINT, signal.SIGTERM}
signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals)  # before any thread starts and inherits it

flowgraph = gr.top_block("txsim channel")
make_source, make_sink = {
    "push": (zeromq.pull_source, zeromq.push_sink),
    "pub": (zeromq.sub_source, zeromq.pub_sink),
    "rep": (zeromq.req_source, zeromq.rep_sink),
}[options.sockets]
keyed = {"key": options.key, "hwm": 0} if options.sockets == "pub" else {}  # 0: drop nothing
source = make_source(gr.sizeof_gr_complex, 1, options.source, 100, options.tags, **keyed)
channel = channels.channel_model(
    noise_voltage=options.noise_voltage,
    frequency_offset=options.carrier_offset,
    epsilon=1 - options.clock_ppm * 1e-6,
    taps=[1.0, 0.1j],
    noise_seed=1,
)
sink = make_sink(gr.sizeof_gr_complex, 1, options.sink, 100, options.tags, **keyed)
flowgraph.connect(source, channel, sink)
flowgraph.start()
print("running", flush=True)
signal.sigwait(stop_signals)
flowgraph.stop()
flowgraph.wait()
