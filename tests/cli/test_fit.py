"""``certify fit``, with measurements as instruments save them."""

import json
import tomllib

import numpy as np
import pytest

import certify
from certify.cli.main import main

OMEGA = np.geomspace(0.1, 1000, 120)
RESPONSE = 300 / ((1j * OMEGA + 2) * (1j * OMEGA + 30))
HERTZ, DECIBELS, DEGREES = OMEGA / (2 * np.pi), 20 * np.log10(abs(RESPONSE)), np.angle(RESPONSE, deg=True)


def measured(folder, header, *columns):
    path = folder / "measured.csv"
    np.savetxt(path, np.transpose(columns)[::-1], delimiter=",", header=header, comments="")
    return str(path)


@pytest.mark.parametrize(
    ("header", "columns", "flags"),
    [
        ("Frequency (Hz),Gain (dB),Phase (deg)", (HERTZ, DECIBELS, DEGREES), []),
        ("freq_kHz,magnitude,phase,coherence", (HERTZ / 1000, abs(RESPONSE), DEGREES, HERTZ * 0), []),
        ("omega [rad/s],real,imag", (OMEGA, RESPONSE.real, RESPONSE.imag), []),
        ("w,mag,phase (rad)", (OMEGA, abs(RESPONSE), np.angle(RESPONSE)), []),
        ("", (DEGREES, HERTZ, HERTZ, DECIBELS), ["--columns", "deg,skip,hz,db"]),
        ("Hz,dB", (HERTZ, DECIBELS), []),
    ],
)
def test_measurements_in_any_units_give_the_same_function(tmp_path, capsys, header, columns, flags):
    assert main(["fit", measured(tmp_path, header, *columns), "--order", "2", "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["num"] + found["den"] == pytest.approx([300, 1, 32, 60])


@pytest.mark.parametrize(
    ("header", "columns", "flags", "message"),
    [
        ("", (HERTZ, DECIBELS, DEGREES), [], "no header over its 3 columns"),
        ("time,gain", (HERTZ, DECIBELS), [], "no column of frequencies"),
        ("Hz,volts", (HERTZ, DECIBELS), [], "neither a magnitude nor a phase"),
        ("Hz,real", (HERTZ, DECIBELS), [], "without the other"),
        ("Hz,dB,dB", (HERTZ, DECIBELS, DECIBELS), [], "repeats an earlier one"),
        ("Hz,gain", (HERTZ, DECIBELS), [], "if it is in decibels"),
        ("Hz,dB,phase", (HERTZ, DECIBELS, np.radians(DEGREES)), [], "degrees or radians"),
        ("Hz,dB", (HERTZ, DECIBELS), ["--match", "phase"], "hold only the magnitude"),
        ("Hz,dB", (HERTZ, DECIBELS), ["--plant", "1/s"], "--plant: needs --period"),
        ("Hz,dB", (HERTZ, DECIBELS), ["--period", "1"], "not measurements"),
    ],
)
def test_unusable_measurements_are_refused(tmp_path, capsys, header, columns, flags, message):
    assert main(["fit", measured(tmp_path, header, *columns), "--order", "2", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_saved_fit_is_a_system_and_a_target(tmp_path, capsys):
    saved, picture = tmp_path / "fit.toml", tmp_path / "fit.svg"
    assert main(["fit", "4/(s^2 + s + 4)", "-n", "2", "-o", str(saved), "--plot", str(picture)]) == 0
    assert "not proved" in capsys.readouterr().out
    assert b"<svg" in picture.read_bytes()
    assert certify.fit(saved, 2).den == pytest.approx([1, 1, 4])
    peak = certify.solve(
        {"kind": "worst-case-gain", "system": tomllib.loads(saved.read_text())}, time_limit=600
    )
    assert peak.lower <= 8 / 15**0.5 <= peak.upper


@pytest.mark.parametrize("name", ["loop.toml", "loop.json"])
def test_a_controller_is_written_as_a_problem_ready_to_certify(tmp_path, name):
    loop = ["--plant", "10/(s*(s + 2))", "--prefilter", "60/(s + 60)", "--period", "1/30"]
    assert main(["fit", "3*(s + 2)/(s + 12)", "--order", "2", *loop, "-o", str(tmp_path / name)]) == 0
    found = certify.solve(tmp_path / name, tol=0.01, time_limit=600)
    assert (found.verdict, found.assurance) == ("robust", "proved")
