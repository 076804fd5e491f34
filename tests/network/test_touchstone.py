"""Touchstone files in every form, all written here from one circuit's impedance matrix."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from txsim.errors import InputError
from txsim.formats.touchstone import MAX_BYTES, read_touchstone

pytestmark = pytest.mark.filterwarnings("error")

HZ = np.arange(1, 13) * 1e6
UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def impedances(gyration=7.0):
    """A tee of two lossy coils and a capacitor. A gyrator makes S12 differ from S21."""
    s = 2j * np.pi * HZ[:, None, None]
    ohms = np.diag([2, 3]) + gyration * np.array([[0, -1], [1, 0]])
    return ohms + s * np.diag([2e-6, 1e-6]) + 1 / (s * 1e-9)


def parameters(kind, z, ohms=(50, 50)):
    if kind == "S":
        z = z / np.sqrt(np.outer(ohms, ohms))
        return (z - np.eye(2)) @ np.linalg.inv(z + np.eye(2))
    (_, z12), (z21, z22) = z.transpose(1, 2, 0)
    h = (np.array([[np.linalg.det(z), z12], [-z21, 1 + 0 * z22]]) / z22).transpose(2, 0, 1)
    return {"Z": z, "Y": np.linalg.inv(z), "H": h, "G": np.linalg.inv(h)}[kind]


def rows(matrices, form="RI", unit="MHz", order=(0, 2, 1, 3)):
    values = matrices.reshape(-1, 4)[:, order]
    if form == "RI":
        pairs = values.real, values.imag
    else:
        pairs = abs(values) if form == "MA" else 20 * np.log10(abs(values)), np.angle(values, True)
    table = np.c_[HZ / UNITS[unit], np.stack(pairs, axis=-1).reshape(len(HZ), -1)]
    return "".join(" ".join(f"{number:.9e}" for number in row) + "\n" for row in table)


def version_2(options, data, *keywords):
    head = ["[Version] 2.0", options, "[Number of Ports] 2", "[Number of Frequencies] 12"]
    return "\n".join([*head, *keywords, "[Network Data]", data + "[End]\n"])


S = parameters("S", impedances())
OPTIONS = "# MHz S RI R 50\n"
ROWS = rows(S)
PLAIN = OPTIONS + ROWS
NOISE = "1 0.5 0.3 40 0.2\n9 0.7 0.3 50 0.2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="filter.s2p"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_touchstone(tmp_path / name)

    return read


def assert_is_the_tee(network, gyration=7.0, ohms=30):
    true = parameters("S", impedances(gyration), (ohms, ohms))[:, :, 0]
    assert np.transpose(network.scattering(HZ, ohms)) == pytest.approx(true, abs=1e-5)


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize("unit", UNITS)
def test_every_format_and_unit(read, form, unit):
    s = parameters("S", impedances(), (75, 75))
    assert_is_the_tee(read(f"# {unit} S {form} R 75\n" + rows(s, form, unit)))


@pytest.mark.parametrize("kind", "YZGH")
def test_other_parameters_are_normalised_in_version_1_only(read, kind):
    options = f"# MHz {kind} RI R 75"
    assert_is_the_tee(read(f"{options}\n" + rows(parameters(kind, impedances() / 75))))
    data = rows(parameters(kind, impedances()))
    assert_is_the_tee(read(version_2(options, data, "[Reference] 20 60")))


@pytest.mark.parametrize("reference", ["[Reference] 1 75", "[reference]\n1 ! bridge\n75.0"])
@pytest.mark.parametrize(("named", "order"), [("12_21", (0, 1, 2, 3)), ("21_12", (0, 2, 1, 3))])
def test_version_2_with_a_reference_for_each_port(read, reference, named, order):
    data = rows(parameters("S", impedances(), (1, 75)), order=order) + "[Noise Data]\n" + NOISE
    information = "[Begin Information]\n5 parts\n[End Information]"
    text = version_2(OPTIONS, data, f"[Two-Port Data Order] {named}", reference, information)
    network = read(text, "filter.ts")
    assert network.reference_ohms == (1, 75)
    assert_is_the_tee(network)


@pytest.mark.parametrize("shape", ["Upper", "Lower"])
@pytest.mark.parametrize("order", ["12_21", "21_12"])
def test_half_a_matrix(read, shape, order):
    data = rows(parameters("S", impedances(0)), order=(0, 1, 3))
    keywords = f"[Two-Port Data Order] {order}", f"[Matrix Format] {shape}"
    assert_is_the_tee(read(version_2(OPTIONS, data, *keywords)), gyration=0)


def wrapped(after):
    return "".join(
        " ".join(row.split()[:after]) + "\n  " + " ".join(row.split()[after:]) + "\n"
        for row in ROWS.splitlines()
    )


SAVED = {
    "no option line": rows(S, "MA", "GHz"),
    "options in another order": "#ri r 50.0 mhz\n" + ROWS,
    "a second option line": OPTIONS + "# GHz Z\n" + ROWS,
    "titles": "5 MHz filter\n# by the lab\n" + OPTIONS + "freq reS11 imS11\n" + ROWS,
    "comments": "! Port 9 = x\n!Port Impedance: 50\n" + PLAIN.replace("\n", " ! 1,5\n\n"),
    "noise": PLAIN + NOISE,
    "noise at the last frequency": PLAIN + "12 0.5 0.3 40 0.2\n",
    "a point twice": PLAIN + ROWS.splitlines()[-1],
    "wrapped in half": OPTIONS + wrapped(5),
    "wrapped anywhere": OPTIONS + wrapped(4),
    "tabs and CRLF": PLAIN.replace(" ", "\t").replace("\n", "\r\n"),
    "decimal commas": "# MHz S RI R 50,00\n" + ROWS.replace(".", ","),
    "commas between": OPTIONS + ROWS.replace(" ", ","),
    "semicolons": OPTIONS + ROWS.replace(".", ",").replace(" ", ";"),
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a BOM": PLAIN.encode("utf-16-le"),
    "Latin-1": ("! 2 µH at 25 °C\n" + PLAIN).encode("latin-1"),
}


@pytest.mark.parametrize("form", SAVED)
def test_as_people_save_it(read, form):
    assert_is_the_tee(read(SAVED[form]))


@pytest.mark.parametrize("name", ["FILTER.S2P", "filter.txt", "filter.ts", "filter"])
def test_any_name_will_do_and_no_folder_is_kept(read, name):
    network = read(PLAIN, name)
    assert network.name == name
    assert_is_the_tee(network)


def test_hfss_gives_each_ports_impedance_in_comments(read):
    data = rows(parameters("S", impedances(), (40 - 3j, 60)))
    comments = "\n! Gamma ! 0 1 0 1\n! Port Impedance40 -3 60 0\n"
    assert_is_the_tee(read("# MHZ S RI\n" + data.replace("\n", comments)))


@pytest.mark.parametrize(("form", "filler"), [("RI", "0 0"), ("DB", "0 0"), ("DB", "-inf 0")])
def test_a_nanovna_measures_one_way(read, form, filler):
    data = rows(S, form, order=(0, 2)).replace("\n", f" {filler} {filler}\n")
    network = read(f"# MHz S {form} R 50\n" + data)
    assert_is_the_tee(network, ohms=50)
    with pytest.raises(InputError, match="no S12 and S22"):
        network.scattering(HZ, 8)


def ports(count):
    lines = (" 0.1 0" * count + "\n") * count
    return OPTIONS + "".join(f"{mhz}{lines}" for mhz in range(1, 13))


REFUSED = {
    "one-port": ports(1),
    "three-port": ports(3),
    "four-port": ports(4),
    "is a 6-port": version_2(OPTIONS, ROWS).replace("Ports] 2", "Ports] 6"),
    "balanced": version_2(OPTIONS, ROWS, "[Mixed-Mode Order] D1,2 C1,2"),
    "no Touchstone data": "<html>\n</html>",
    "line 13, has 7 numbers": PLAIN.rsplit(" ", 2)[0],
    "line 2, has 10 numbers": PLAIN.replace("e+00 ", "e+00 0 ", 1),
    "line 14, is not a row": PLAIN + "13 0.1 O.2\n",
    "line 14, goes back": PLAIN + ROWS,
    "line 1, is not an option line": "# THz S RI R 50\n" + ROWS,
    "has 11 frequencies": version_2(OPTIONS, ROWS.split("\n", 1)[1]),
    "has the reference": version_2(OPTIONS, ROWS, "[Reference]"),
    "reference resistance": "# MHz S RI R -50\n" + ROWS,
    "matrix format": version_2(OPTIONS, ROWS, "[Matrix Format] Diagonal"),
    "NaN or infinite at 13 MHz": PLAIN + "13" + " nan" * 8,
    "not passive": OPTIONS + rows(S * [[1, 1], [10, 1]]),
    "too few": "\n".join(PLAIN.split("\n")[:4]),
    "both port impedances": PLAIN + "! Port Impedance 50 0",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_the_cause(read, cause):
    with pytest.raises(InputError, match=rf"filter\.txt.*{cause}") as refusal:
        read(REFUSED[cause], "filter.txt")
    assert "\n" not in str(refusal.value)


def test_what_is_no_small_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.s2p").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in {"big.s2p": "limit.*32 MB", "": "regular", "none": "cannot read"}.items():
        with pytest.raises(InputError, match=cause):
            read_touchstone(tmp_path / name)


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_pickle_is_refused_and_not_loaded(read, tmp_path, protocol):
    trace = tmp_path / "loaded"

    class Tripwire:
        def __reduce__(self):
            return trace.touch, ()

    with pytest.raises(InputError):
        read(pickle.dumps(Tripwire(), protocol))
    assert not trace.exists()


WORDS = ["", "\n", "!", "#", "nan", "1e999", "1e300", "-1", "0", ",", "DB", "Y", "[Reference]", "R"]


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    text=st.sampled_from([PLAIN, version_2("# MHz Z MA R 50", rows(impedances(), "MA"))]),
    edits=st.lists(st.tuples(st.integers(0, 90), st.sampled_from(WORDS)), min_size=1, max_size=3),
)
def test_damage_gives_a_network_or_an_input_error(read, text, edits):
    words = text.split(" ")
    for index, word in edits:
        words[index] = word
    try:
        network = read(" ".join(words))
    except InputError:
        return
    assert np.all(np.isfinite(network.scattering(HZ, 50)))


def test_scikit_rf_is_not_imported_until_a_file_is_read():
    script = "import sys, txsim.formats.touchstone; sys.exit('skrf' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
