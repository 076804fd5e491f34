"""What a receiver has found. The fields are also the keys of `txsim receive --json`."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from txsim._base.arrays import Complexes, Floats
from txsim.driver import DriverFault
from txsim.transports import RadioSettings


@dataclass(frozen=True, kw_only=True)
class FrameReport:
    """The measurements of one received frame. Rates are in bits per Nyquist sample.

    Attributes:
        number: The frame's number in its transmission, from 0.
        first_sample: Where the frame starts, counted in the samples that the source has yielded.
        snr_db: The SNR within this frame, measured as for `Reception.snr_db`.
        mi_lower: A simple receiver's rate on this frame's blocks. None if the frame carries a file.
        mi_stderr: The standard error of `mi_lower`, from the scatter between the blocks.
        delivered_rate: For a frame of a file, the bits of its intact codewords divided by its
            data samples. Otherwise None.
        clock_ppm: How many parts per million more samples an interval has than it should. Where the
            nominal number is unknown, the first frame sets it.
        carrier_offset: The carrier's distance from its nominal frequency, in cycles per sample.
    """

    number: int
    first_sample: float
    snr_db: float
    mi_lower: float | None
    mi_stderr: float | None
    delivered_rate: float | None
    clock_ppm: float
    carrier_offset: float


@dataclass(frozen=True, kw_only=True)
class PayloadReport:
    """How the transfer of a file went. The file itself is `Receiver.payload`.

    The last five fields are advice, and None unless codewords failed and the file is not whole.

    Attributes:
        rate: The name of the modem's rate, as `txsim rates` lists it.
        bytes: The file's length.
        whole: Whether every byte arrived and the file's checksum agrees.
        missing: The stretches that did not arrive, each as (first byte, last byte + 1).
        failed_words: How many codewords could not be decoded.
        delivered_rate: The rate at which the file was sent, in bits per Nyquist sample, before
            framing and repair are paid for.
        repaired_words: How many of the file's codewords were rebuilt from repair codewords.
        ending: "heard" if the file's length is certain. The modem on `sequential` does not announce
            a length, so it may also give "missing" (more than `bytes` was sent) or "open" (the
            sender marks no end).
        snr_db: The SNR of white noise that would harm this rate as much as the noise in the
            frames that failed.
        needed_snr_db: The SNR that this rate needs.
        advised_rate: The fastest rate that works in the noise that was found, if any does.
        advised_design_snr_db: A value of `--design-snr-db` that chooses no faster rate than that.
        advised_path_db: If that rate needs a step for each frequency, the gains of a path that
            would make white noise as uneven as it was found, at 512 even steps from 0 to W.
            `--path` reads them from the JSON, and then designs for `advised_design_snr_db`.
    """

    rate: str
    bytes: int
    whole: bool
    missing: list[tuple[int, int]]
    failed_words: int
    delivered_rate: float
    repaired_words: int = 0
    ending: str = "heard"
    snr_db: float | None = None
    needed_snr_db: float | None = None
    advised_rate: str | None = None
    advised_design_snr_db: float | None = None
    advised_path_db: tuple[float, ...] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Echo:
    """A delayed copy of the signal.

    Attributes:
        delay: In Nyquist intervals after the strongest part of the path.
        level_db: Its strength against that part.
    """

    delay: float
    level_db: float


@dataclass(frozen=True, kw_only=True)
class PathReport:
    """What lay between the transmitter's edges and the samples, as the last frame showed it.

    The path is everything linear on the way: filters, cables, a probe or a room. Delays are in
    Nyquist intervals after its strongest part.

    Attributes:
        undone: Whether the receiver filtered the whole stream with the path's inverse. If False,
            the path was short enough to be equalised block by block.
        ripple_db: The gain at the band's strongest frequency over that at its weakest.
        band_passed: The share of the band, from 0 to 1, within 20 dB of the strongest frequency.
        cost_bits: The bits per Nyquist sample that are lost against a flat path that delivers the
            same power: the mean over the band of ½·log2((1 + γ·SNR) / (1 + γ·SNR·g)), where g is
            the power gain over its mean and γ = 4/π².
        echoes: The four strongest echoes at most, each with a `delay` and a `level_db`. An echo
            within about 6 intervals cannot be told from the direct signal.
        reverberation_db: If there are more than four echoes, the share of the power that lies over
            8 intervals from the strongest part. Otherwise None.
        unfollowed_delay: The delay of a part that comes too late to be undone, and so counts as
            noise. None if there is no such part.
        gains_db: The gain at 512 even steps from 0 to the band's edge W, over its mean. It is what
            `--path` reads, so that a transmitter can be designed for this path.
    """

    undone: bool
    ripple_db: float
    band_passed: float
    cost_bits: float
    echoes: tuple[Echo, ...]
    reverberation_db: float | None
    unfollowed_delay: float | None
    gains_db: tuple[float, ...] = field(default=(), repr=False)


class PathResponse(NamedTuple):
    """A path's frequency response and impulse response, for plotting.

    Attributes:
        frequencies: In cycles per Nyquist interval from the carrier, from −½ to ½. Shape (1023,).
        gains: The complex gain at each frequency, scaled to an RMS of 1. Shape (1023,).
        delays: In Nyquist intervals, two to an interval. Shape (512,).
        envelope: The magnitude of the impulse response at each delay. Shape (512,).
    """

    frequencies: Floats
    gains: Complexes
    delays: Floats
    envelope: Floats


@dataclass(frozen=True, kw_only=True)
class ChannelPoint:
    """The rate that a captured waveform gives behind an ideal filter and added white noise.

    A `Receiver` makes one for each of its `snrs_db`. Rates are in bits per Nyquist sample.

    Attributes:
        snr_db: The SNR of the added noise. The capture's own noise comes on top.
        mi_lower: A simple receiver's rate, as in `Reception.mi_lower`.
        mi_stderr: Its standard error, or None if there were too few blocks to tell.
        bound: The scheme's lower bound on ideal hardware, ½·log2(1 + γ·SNR).
        above_bound: If `mi_lower` exceeds `bound`, a sentence that says why it may.
        ceiling: Shannon's capacity ½·log2(1 + SNR), which no true rate exceeds.
        fault: If `mi_lower` cannot be true, a sentence that says why.
    """

    snr_db: float
    mi_lower: float
    mi_stderr: float | None
    bound: float | None
    above_bound: str | None = None
    ceiling: float | None = None
    fault: str | None = None


@dataclass(frozen=True, kw_only=True)
class NoiseReference:
    """The amplitude in a capture that stands for a level of 1 when noise is added.

    The noise has the variance amplitude² / SNR in each Nyquist sample.

    Attributes:
        kind: "levels" for half the distance between the two levels. "rms_gain" or "peak_gain" for
            the path's RMS or greatest gain within the band.
        amplitude: In the capture's unit, such as volts, at baseband.
    """

    kind: str
    amplitude: float


@dataclass(frozen=True, kw_only=True)
class Reception:
    """Everything that a `Receiver` measured. The fields are the keys of `txsim receive --json`.

    Rates are in bits per Nyquist sample, and an interval is the time 1/(2W) of one such sample.
    A plain "sample" is one of the stream's. A figure that could not be measured is None. Look at
    `faults` first: a reception that failed is returned and not raised.

    Attributes:
        frames: How many frames were received.
        frames_lost: Gaps in the frame numbers, frames with samples missing, and announced frames
            that never came. Frames before the first one heard count only with
            `Receiver(from_start=True)`, and those that a capture's ends cut off never do.
        samples: How many samples were read.
        sample_rate_hz: Their rate, if the source or the caller gave it.
        snr_db: The SNR without the transmitter's distortion, as the mean of the frames' decibels.
            The waveform is real, so the noise is measured in quadrature to it. Harmless phase
            noise lands there too, so the figure is never given as less than `sinr_db`. A real
            capture at baseband has no quadrature, and there the two are equal.
        snr_db_stderr: The standard error of `snr_db`.
        sinr_db: The SNR with all distortion counted as noise. Behind a path that is not flat,
            both figures refer to the signal's mean power after it.
        mi_lower: The rate of a simple receiver, which takes all distortion for noise. It is the
            quick bound: a lower bound on the mutual information, so zero or less says nothing.
            None if the frames carry a file, whose content the receiver cannot know.
        mi_stderr: The standard error of `mi_lower`.
        bound: The scheme's lower bound on ideal hardware, ½·log2(1 + γ·SNR) at `snr_db`.
        above_bound: If the rate exceeds `bound`, a sentence that says why it may.
        ceiling: Shannon's capacity for the noise found or added. No true rate exceeds it.
        fault: If the measured rate cannot be true, a sentence that says why.
        gamma: The scheme's power factor γ, which is the share of the SNR that counts in `bound`.
        net_rate: The bits for each interval on the air, after framing, repair and lost frames.
        net_rate_stderr: The standard error of `net_rate`.
        net_bits_per_second: `net_rate` times `symbol_rate_hz`.
        scheme: The name of the last frame's scheme, such as "cyclic".
        block_length: N, the number of Nyquist samples in each of that frame's blocks.
        samples_per_interval: The nominal number in a loopback, or if the measured one is within
            0.1 % of a number that txsim sends at. Otherwise the measured one.
        symbol_rate_hz: Intervals a second, which is 2W.
        frames_scored: The frames behind `mi_lower`: those received, and lost ones whose header
            was read.
        blocks: How many blocks were scored or decoded.
        blocks_repeated: How many of those had been heard before, as in a looped recording. The
            standard errors count each block once.
        first_frame: The number of the first frame that was heard.
        clock_ppm: How many parts per million faster the receiver's clock runs than the sender's.
            None where the nominal `samples_per_interval` is unknown.
        carrier_offset: The carrier's distance from its nominal frequency, in cycles per sample.
            The nominal one is where `transmit` puts a stream. A pin's own carrier has none.
        carrier_from_tuning, carrier_from_tuning_hz: Where the carrier lies in the stream, with
            nothing taken off: from the radio's tuning, or from DC in a real-valued capture.
        streams: 2 if the frames have blocks on both I and Q, and else 1. A rate is for each.
        inverted: Whether the spectrum was mirrored, as when I and Q are swapped.
        payload: How the transfer went, if the frames carry a file.
        path: The echoes and the ripple between the transmitter and the samples.
        points: The rate at each of the receiver's `snrs_db`.
        noise_reference: What those SNRs refer to: the `amplitude`, in the capture's unit, that
            stands for a level of 1, and its `kind` ("levels", "rms_gain" or "peak_gain").
        radios: What each real radio was set to.
        driver_faults: What the sender's driver or clock did to the ticks, if the source is a
            capture of a pin and the receiver had trouble with it. Each is among the `warnings`.
        warnings: Sentences on what cost rate or was assumed. The figures still hold.
        faults: Sentences on why the run failed, such as a damaged file or no frame at all.
    """

    frames: int
    frames_lost: int
    samples: int
    sample_rate_hz: float | None
    snr_db: float | None = None
    snr_db_stderr: float | None = None
    sinr_db: float | None = None
    mi_lower: float | None = None
    mi_stderr: float | None = None
    bound: float | None = None
    above_bound: str | None = None
    ceiling: float | None = None
    fault: str | None = None
    gamma: float | None = None
    net_rate: float | None = None
    net_rate_stderr: float | None = None
    net_bits_per_second: float | None = None
    scheme: str | None = None
    block_length: int | None = None
    samples_per_interval: float | None = None
    symbol_rate_hz: float | None = None
    frames_scored: int = 0
    blocks: int = 0
    blocks_repeated: int = 0
    first_frame: int | None = None
    clock_ppm: float | None = None
    carrier_offset: float | None = None
    inverted: bool | None = None
    payload: PayloadReport | None = None
    path: PathReport | None = None
    points: tuple[ChannelPoint, ...] = ()
    noise_reference: NoiseReference | None = None
    radios: tuple[RadioSettings, ...] = ()
    warnings: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    streams: int | None = None
    carrier_from_tuning: float | None = None
    carrier_from_tuning_hz: float | None = None
    driver_faults: tuple[DriverFault, ...] = ()

    @property
    def measurement_faults(self) -> tuple[str, ...]:
        """Why rates here cannot be true: `fault`, and that of each point. Empty if all can."""
        return tuple(filter(None, (self.fault, *(point.fault for point in self.points))))

    def to_mapping(self) -> dict[str, Any]:
        """The fields as a dictionary that is ready for JSON, with a "format" and a "version".

        If there are `points`, the figures at the top level are those of the last point, and
        "as_captured" holds the figures with no added noise.
        """
        entries = asdict(self)
        if self.points:
            last = entries["points"][-1]
            replaced = (
                *last,
                "snr_db_stderr",
                "sinr_db",
                "net_rate",
                "net_rate_stderr",
                "net_bits_per_second",
            )
            captured = {name: entries[name] for name in replaced}
            entries |= dict.fromkeys(replaced) | last | {"as_captured": captured}
        return {"format": "txsim-reception", "version": 1, **entries}
