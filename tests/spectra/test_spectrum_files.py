"""One curve, as instruments, solvers and spreadsheets write it, always reads the same."""

import dataclasses
import json
import random
import warnings

import numpy as np
import pytest
import skrf

import femqnm
from femqnm import InputError, read_transmission
from femqnm.synthesis.specs.goal_tables import goal_from_tables

pytestmark = pytest.mark.filterwarnings("error")

F = np.arange(90, 111) / 10
S = femqnm.Filter("chebyshev", 2, 10, 0.05).model().s(F)
S21 = abs(S[:, 1, 0])


def rows(form, frequencies=F, s=S, comma=False):
    """A line for each frequency. The names that start with `r` are of S11."""
    lines = []
    for n, (f, matrix) in enumerate(zip(frequencies, s, strict=True)):
        values = {"n": n, "n1": n + 1, "f": f, "mhz": round(f * 1e3), "hz": round(f * 1e9)}
        for prefix, z in (("", matrix[1, 0]), ("r", matrix[0, 0])):
            db = 20 * np.log10(abs(z))
            parts = {"m": abs(z), "db": db, "loss": -db, "deg": np.angle(z, deg=True)}
            parts |= {"x": z.real, "y": z.imag, "p": abs(z) ** 2, "pc": 100 * abs(z) ** 2}
            values |= {prefix + name: round(float(value), 9) for name, value in parts.items()}
        lines.append(form.format(**values) + "\n")
    return "".join(lines).replace(".", ",") if comma else "".join(lines)


def cst(name, form, s=S):
    head = f'#Parameters = {{w=0.25; a=10}}\n#"Frequency / GHz"\t"{name}"\n#------\n'
    return head + rows("{f}\t" + form, s=s)


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def assert_the_curve(found, magnitude=S21):
    assert found[0] == pytest.approx(F, abs=1e-12)
    assert found[1] == pytest.approx(magnitude, abs=2e-6)


RI = "{f} {rx} {ry} {x} {y} 0.1 0.2 {rx} {ry}"
V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n"
HFSS = "dB(S(FloquetPort{}:1,FloquetPort1:1)) []"
FILES = {
    "bare.csv": rows("{f},{m}"),
    "bare-db.txt": rows("  {f}   {db}"),
    "bare-hz.txt": rows("{hz:.18e} {m:.18e}"),
    "bare-falling.csv": rows("{f}, {m}", F[::-1], S[::-1]),
    "bare-commas.txt": rows("{f:.3f} {m}", comma=True),
    "remarks.txt": "# high frequency\n# Span 2000 MHz\n# S11 removed\n" + rows("{f} {m} # fine"),
    "remark-inside.txt": rows("{f} {m}").replace("10.0 ", "# frequency jump\n\n10.0 "),
    "mixed-separators.txt": rows("{f}\t{m}").replace("\t", ", ", 5).replace("\t", " ", 5),
    "prose.txt": "Frequency in MHz and then the level in dB\n" + rows("{mhz} {db}"),
    "noted-unit.txt": "# All frequencies are in MHz\n" + rows("{mhz} {m}"),
    "title.csv": "Panel 2 in 100 MHz steps\n\nf (GHz),|S21|\n" + rows("{f},{m}"),
    "settings.csv": "Sweep,9,11\nPoints,21\nIF bandwidth (Hz),10\nx,y\n" + rows("{f},{m}"),
    "units-row.csv": "Frequency,S11,S21\nMHz,dB,dB\n" + rows("{mhz},{rdb},{db}"),
    "groups.csv": ",S11,,S21,\nf/GHz,dB,deg,dB,deg\n" + rows("{f},{rdb},{rdeg},{db},{deg}"),
    "reversed.csv": "s21,frequency_ghz\n" + rows("{m},{f}"),
    "with-text.csv": "sample,freq_MHz,note,S21_dB\n" + rows("panel 2,{mhz},ok,{db}"),
    "units-on-values.txt": rows("{mhz} MHz {db} dB"),
    "loss.csv": "Frequency (GHz),Return loss (dB),Insertion loss (dB)\n"
    + rows("{f},{rloss},{loss}"),
    "power.csv": "f (GHz),|S21|²\n" + rows("{f},{p}"),
    "per-cent.csv": "f (THz),Transmittance (%)\n" + rows("{f}e-3,{pc}"),
    "s12.csv": "f,S11 (dB),S12 (dB)\n" + rows("{f},{rdb},{db}"),
    "excel-de.csv": "sep=;\nFrequenz [GHz];S21 [dB];\n" + rows("{f:.3f};{db};", comma=True) + ";;",
    "excel-quoted.csv": '"f [GHz]","S21"\n' + rows('"{f}","{m}"', comma=True),
    "excel-thousands.txt": "Frequency (MHz)\tS21 (dB)\n" + rows("{mhz:,}\t{db}"),
    "excel-thousands-de.csv": "f/MHz;S21\n" + rows("{mhz:_};{m}", comma=True).replace("_", "."),
    "excel-thousands-fr.csv": "Fréquence (Hz);S21\n"
    + rows("{hz:_};{db}", comma=True).replace("_", "\u202f").replace("-", "−"),
    "excel-thousands-hz.csv": "Freq,S21\n" + rows('"{hz:,}",{m}'),
    "pandas.csv": ",freq,s21\n" + rows("{n},{f},({x}{y:+}j)"),
    "pandas-unnamed.csv": ",0,1\n" + rows("{n},{f},{m}"),
    "numpy-header.txt": "# freq (MHz) S11 (dB) S21 (dB)\n" + rows("{mhz:e} {rdb} {db}"),
    "numpy-parts.txt": "# f_GHz re im\n" + rows("{f} {x} {y}"),
    "numpy-complex.txt": rows(" ({f:e}+0.0e+00j)  ({x:e}{y:+e}j)"),
    "numpy-rows.txt": " ".join(map(str, F)) + "\n" + " ".join(map(str, S21)),
    "pna.csv": "!CSV A.01.01\n!Date: 1 May 2024\n\nBEGIN CH1_DATA\n"
    "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n" + rows("{hz},{rdb},{rdeg},{db},{deg}") + "END\n",
    "pna-channels.csv": "BEGIN CH1_DATA\nFreq(Hz),S11 Log Mag(dB)\n"
    + rows("{hz},{rdb}")
    + "END\n\nBEGIN CH2_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n"
    + rows("{hz},{x},{y}")
    + "END",
    "ena.csv": '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    + rows("{hz:+.11E}, {db:+.11E}, +0.00000000000E+000"),
    "fieldfox.csv": "! FILETYPE CSV\n! VERSION 1.0,1\n! DATA Freq,S11,S21\n! FREQ UNIT MHz\n"
    "! DATA UNIT dB\nBEGIN\n" + rows("{mhz},{rdb},{db}") + "END\n",
    "rohde.csv": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;\n"
    + rows("{hz:.15E};{rx};{ry};{x};{y};"),
    "anritsu.csv": "MS46122B\n!IF.BANDWIDTH: 1KHZ\n!PARAMETER:,S11,S21\n"
    "PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
    + rows("{n1},{f},{rdb},{rdeg},{f},{db},{deg}"),
    "copper-mountain.csv": "! Date: 01.05.2024\n! Stimulus(Hz), S21 Log Mag [dB]\n"
    + rows("{hz:E}, {db}"),
    "cst.txt": cst("S1,1 [Magnitude in dB]", "{rdb}") + cst("S2,1 (3) [Magnitude]", "{db}"),
    "cst-parts.txt": cst("S2,1 [Real Part]", "{x}") + cst("S2,1 [Imaginary Part]", "{y}"),
    "cst-complex.txt": cst('S2,1 [Re]"\t"S2,1 [Im]"\t"Ref.Imp. [Re]', "{x}\t{y}\t376.7"),
    "cst-floquet.txt": cst("SZmax(1),Zmax(1) [Magnitude]", "{rm}")
    + cst("SZmin(2),Zmax(1) [Magnitude]", "0.001")
    + cst("SZmin(1),Zmax(1) [Magnitude]", "{m}"),
    "cst-old.txt": "".join(
        f"      Frequency / MHz          {name}/abs,dB\n{'-' * 50}\n{rows(form)}\n"
        for name, form in (("S1,1", "   {mhz}    {rdb}"), ("S2,1", "   {mhz}    {db}"))
    ),
    "hfss.csv": '"w [mm]","Freq [GHz]","dB(S(2,1)) []"\n' + rows("0.25,{f},{db}"),
    "hfss-unquoted.csv": "Freq [GHz],mag(S(1,1)) [],mag(S(2,1)) []\n" + rows("{f},{rm},{m}"),
    "hfss-floquet.tab": f'"Freq [GHz]"\t"{HFSS.format(1)}"\t"{HFSS.format(2)} - t=\'0deg\'"\t'
    '"ang_deg(S(FloquetPort2:1,FloquetPort1:1)) [deg]"\n' + rows("{f}\t{rdb}\t{db}\t{deg}"),
    "comsol.txt": "% Model:   a.mph\n% Version:   COMSOL 6.2.0.415\n% Table:   Table 1\n"
    "% freq (Hz)    abs(S21) (1)\n" + rows("{hz:.4E}    {m}"),
    "comsol-long-names.txt": "% lambda0 (m)   freq (GHz)   S-parameter, dB, 11 component (dB) "
    "S-parameter, dB, 21 component (dB)\n" + rows("{n}.5   {f}   {rdb}   {db}"),
    "comsol-complex.csv": '% Date,"May 1 2024, 10:00"\n% freq (GHz),emw.S11 (1),emw.S21 (1)\n'
    + rows("{f},{rx}{ry:+}i,{x}{y:+}i"),
    "comsol-power.csv": '% freq (GHz),"Reflectance, port 1 (1)","Transmittance, port 2 (1)"\n'
    + rows("{f},{rp},{p}"),
    "lists.json": json.dumps({"title": "a", "freq_mhz": list(F * 1e3), "s21": list(S21)}),
    "records.json": json.dumps([{"f": f, "s21": m} for f, m in zip(F, S21, strict=True)]),
    "plain.s2p": "! a remark\n# GHz S RI R 50\n" + rows(RI + " ! another"),
    "options.S2P": "#S R 50 db mhz\n" + rows("{mhz}\t{rdb} {rdeg} {db} {deg} -inf 0 -inf 0"),
    "defaults.s2p": "#\n" + rows("{f} {rm} {rdeg} {m} {deg} 0 0 0 0"),
    "falling.s2p": "# GHz S RI R 50\n" + rows(RI, F[::-1], S[::-1]),
    "commas.s2p": "# GHz S RI R 50\n" + rows(RI, comma=True),
    "noise.s2p": "# GHz S RI R 50\n" + rows(RI) + "9 0.5 0.3 20 0.2\n10 0.5 0.3 20 0.2\n",
    "hfss.s2p": "# GHZ S RI\n! Port[1] = FloquetPort1:1\n! Port[2] = FloquetPort2:1\n"
    + rows(RI + "\n! Gamma ! 0 1 0 1\n! Port Impedance376 0 376 0\n"),
    "renamed.txt": "! a remark\n# GHz S RI R 50\n" + rows(RI),
    "by-rows.ts": V2
    + "[Two-Port Data Order] 12_21\n[Reference] 50\n75\n[Begin Information]\nnone\n"
    + "[End Information]\n[Network Data]\n"
    + rows("{f} {rx} {ry} 0.1\n0.2 {x} {y} {rx} {ry}")
    + "[Noise Data]\n9 0.5 0.3 20 10\n[End]\n",
    **{
        f"{half}.ts": V2
        + f"[Two-Port Data Order] 21_12\n[Number of Frequencies] 21\n[Matrix Format] {half}\n"
        + "[Network Data]\n"
        + rows("{f} {rx} {ry} {x} {y} {rx} {ry}")
        for half in ("Lower", "Upper")
    },
    "cst.s4p": "".join(
        f'! Touchstone port {n + 1} = CST MWS port {n // 2 + 1} ("{side}") mode {n % 2 + 1}\n'
        for n, side in enumerate(("Zmin", "Zmin", "Zmax", "Zmax"))
    )
    + "# GHz S MA R 0\n"
    + rows("{f} 0 0 0 0 {m} 0 0 0\n0 0 0 0 0 0 {m} 0\n{m} 0 0 0 0 0 0 0\n0 0 {m} 0 0 0 0 0"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_usual_form_gives_the_curve(name, tmp_path):
    assert_the_curve(read_transmission(str(saved(tmp_path, name, FILES[name]))))


THREE_PORT = "# GHz S MA\n" + rows("{f} {rm} 0 0 0 {m} 0\n0.01 0 0 0 0 0\n{m} 0 0 0 0 0")
SWEPT = '"Freq [GHz]","w [mm]","mag(S(2,1)) []"\n'
AMBIGUOUS = [
    ("a.csv", rows("{mhz},{m}"), {"unit": "mhz"}),
    ("a.csv", "f (GHz),S21\n" + rows("{hz},{m}"), {"unit": "Hz"}),
    ("a.txt", rows("{mhz:,}\t{db}"), {"unit": "MHz"}),
    ("a.txt", "f (MHz)\tS21\n" + rows("{mhz:,}\t{db}", comma=True), {"unit": "GHz"}),
    ("a.csv", rows("{f},{loss}"), {"scale": "loss"}),
    ("a.csv", "f,S21 (dB)\n" + rows("{f},{loss}"), {"scale": "loss"}),
    ("a.csv", "f,S21 (dB)\n" + rows("{f},{m}"), {"scale": "magnitude"}),
    ("a.csv", "f,Transmission (%)\n" + rows("{f},{pc}"), {"scale": "power"}),
    ("a.csv", "f,Level (dBm)\n" + rows("{f},{db}"), {"scale": "db"}),
    ("a.csv", rows("{f},{rm},{m}"), {"column": 3}),
    ("a.csv", rows("{f},{x},{y}"), {"column": [2, 3]}),
    ("a.csv", "f,S11\n" + rows("{f},{m}"), {"column": "s11"}),
    ("a.csv", "f,S21 before,S21 after\n" + rows("{f},{rm},{m}"), {"column": "after"}),
    ("a.csv", rows("{m},{f}"), {"frequency_column": 2}),
    ("a.csv", rows("{n1},{f},{m}"), {"frequency_column": 2}),
    ("a.s1p", "# GHz S DB\n" + rows("{f} {db} {deg}"), {"ports": [1, 1]}),
    ("a.s3p", THREE_PORT, {"ports": (1, 3)}),
    ("a.txt", cst("S2,1 [Magnitude]", "{rm}") + cst("S2,1 [Magnitude]", "{m}"), {"curve": 2}),
    ("a.csv", SWEPT + rows("{f},1,{rm}\n{f},2,{m}"), {"curve": 2}),
    ("a.csv", SWEPT + rows("{f},1,{m}") + rows("{f}5,2,{rm}"), {"curve": 1}),
]


@pytest.mark.parametrize(("name", "text", "keys"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_an_ambiguous_file_names_the_key_that_settles_it(name, text, keys, tmp_path):
    path = saved(tmp_path, name, text)
    with pytest.raises(InputError, match=rf"(Give|give|as in) {next(iter(keys))}\b"):
        read_transmission(path)
    assert_the_curve(read_transmission(path, **keys))


CLEAN = "f (GHz),S21\n" + rows("{f},{m}")
FAULTY = [
    ("a.s2p", "", "empty"),
    ("a.s2p", "! nothing\n# GHz S RI R 50\n", "no frequencies"),
    ("a.s2p", "# GHz S RI R 50\n" + rows("{f} {x} {y}"), "2 ports need 8"),
    ("a.s2p", "# GHz S RI R 50\n" + rows(RI) + "11.1 0.1 0.2 0.3 0.4", "line 23"),
    ("a.s2p", "# GHz S MA R 50\n" + rows(RI), "negative magnitudes"),
    ("a.s2p", "# GHz S XY R 50\n" + rows(RI), "'xy'"),
    ("a.ts", V2 + "[Number of Frequencies] 22\n[Network Data]\n" + rows(RI), "holds 21"),
    ("a.ts", V2 + "[Two-Port Order] 12_21\n" + rows(RI), "Did you mean"),
    ("a.txt", FILES["excel-thousands.txt"].replace("9,600", "9,60"), "or for thousands"),
    ("a.s9999p", "# GHz S RI R 50\n" + rows(RI), "1 to 500 ports"),
    ("a.csv", "f,S21\n", "no line holds"),
    ("a.csv", CLEAN.replace("9.0,", "about 9.0,"), "line 2"),
    ("a.txt", CLEAN.replace("9.0,", "about 9.0,").replace(",", "\t"), "line 2"),
    ("a.csv", CLEAN.replace("9.1,", "#N/A,"), "line 3"),
    ("a.csv", CLEAN.replace("9.1,", "nan,"), "line 3"),
    ("a.csv", CLEAN.replace("9.1,", "9,1,"), "line 3"),
    ("a.csv", CLEAN + "11.1", "line 23"),
    ("a.csv", CLEAN + "Total,9.4", "line 23"),
    ("a.csv", "f (GHz),S21\n" + rows("{f},{m}", comma=True), "semicolons"),
    ("a.csv", "f,S21 (dB)\n" + rows("{f},({loss})"), "no line holds"),
    ("a.csv", "f,re(S21)\n" + rows("{f},{x}"), "does not show"),
    ("a.csv", "f,S21 (deg)\n" + rows("{f},{deg}"), "no column is named as S21"),
    ("a.csv", "Wavelength (mm),T\n" + rows("{f},{m}"), "no column is named as the frequency"),
    ("a.txt", rows("{f}\t{m}", comma=True) + "11,1\t", "one number"),
    ("a.txt", "f (MHz)\tS21\n9,000\t1\n9,100\t0\n", "decimals or for thousands"),
    ("a.txt", "CITIFILE A.01.00\nBEGIN\n" + rows("{m},{rm}"), "CITIfile"),
    ("a.txt", "1 1\n" * 1_000_001, "1,000,000 lines"),
    ("a.txt", "1 " * 10_001, "10,000 columns"),
    ("a.xlsx", "PK", "as CSV"),
    ("a.npy", "text", "NumPy"),
    ("a.json", '{"verdict": "met"}', "spectrum.s2p"),
    ("a.json", '{"frequency_ghz": [], "s": [], "ports": [], "version": 99}', "upgrade"),
]


@pytest.mark.parametrize(("name", "text", "words"), FAULTY, ids=[case[2] for case in FAULTY])
def test_a_faulty_file_is_refused_with_its_cause(name, text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read_transmission(saved(tmp_path, name, text))


@pytest.mark.parametrize(
    "keys",
    [
        *({key: value} for key in ("unit", "scale", "column", "curve") for value in ("zz", 0, [])),
        *({"ports": value} for value in (1, [1], [1, 9], ["a", "b"], [{}, {}], [True, 2])),
        {"frequency_column": 7},
        {"curve": 2},
        {"column": 2, "ports": [1, 2]},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["title.csv", "plain.s2p"])
def test_a_wrong_key_is_named(keys, name, tmp_path):
    with pytest.raises(InputError, match=next(iter(keys))):
        read_transmission(saved(tmp_path, name, FILES[name]), **keys)


def test_rows_in_any_order_and_a_second_finer_sweep_are_one_curve(tmp_path):
    for order in (np.random.default_rng(0).permutation(21), np.r_[0:21:2, 1:21:2]):
        text = rows("{f} {m}", F[order], S[order])
        assert_the_curve(read_transmission(saved(tmp_path, "a.txt", text)))


def test_numpy_arrays(tmp_path):
    np.save(tmp_path / "rows.npy", [F, S21])
    np.save(tmp_path / "columns.npy", np.column_stack([F * 1e9, S[:, 1, 0]]))
    np.save(tmp_path / "named.npy", np.rec.fromarrays([S21, F], names="s21,f"))
    np.savez(tmp_path / "named.npz", s11=S[:, 0, 0], s21=S[:, 1, 0], freq_mhz=F * 1e3, order=2)
    for path in tmp_path.iterdir():
        assert_the_curve(read_transmission(path))
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    np.savez_compressed(tmp_path / "large.npz", np.zeros(21_000_000, np.uint8))
    for name, words in (("objects.npy", "Object arrays"), ("large.npz", "limit")):
        with pytest.raises(InputError, match=words):
            read_transmission(tmp_path / name)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("ports", [2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_every_entry_of_what_scikit_rf_writes(form, ports, version, tmp_path):
    s = np.random.default_rng(ports).normal(size=(21, ports, ports, 2)) @ [0.2, 0.2j]
    network = skrf.Network(frequency=skrf.Frequency.from_f(F, unit="GHz"), s=s, name="a")
    text = network.write_touchstone(return_string=True, form=form, version=version)
    path = saved(tmp_path, f"a.s{ports}p", text)
    for out, into in np.ndindex(ports, ports):
        assert_the_curve(read_transmission(path, ports=(into + 1, out + 1)), abs(s[:, out, into]))


@pytest.mark.parametrize(
    ("head", "matrix"),
    [
        ("# GHz Y RI R 50\n", "1 0 -1 0 -1 0 1 0"),  # 50 ohms in series, or in parallel
        ("# GHz Z RI R 50\n", "1 0 1 0 1 0 1 0"),
        (V2.replace(" S ", " Y "), "0.02 0 -0.02 0 -0.02 0 0.02 0"),
        (V2.replace(" S ", " Z "), "50 0 50 0 50 0 50 0"),
        ("# GHz H RI R 50\n", "1 0 -1 0 1 0 0 0"),  # in series, which has no Z
        ("# GHz G RI R 50\n", "0 0 1 0 -1 0 1 0"),
        (V2.replace(" S ", " H "), "50 0 1 0 -1 0 0 0"),
        (V2.replace(" S ", " G "), "0.02 0 -1 0 1 0 0 0"),  # in parallel, which has no Y
    ],
)
def test_a_matched_resistor_passes_two_thirds(head, matrix, tmp_path):
    path = saved(tmp_path, "a.s2p", head + rows("{f} " + matrix))
    assert_the_curve(read_transmission(path), np.full(21, 2 / 3))


@pytest.mark.parametrize("parameter", "ZYHG")
def test_other_parameters_between_unequal_references_agree_with_scikit_rf(parameter, tmp_path):
    s = np.random.default_rng(0).normal(size=(21, 2, 2, 2)) @ [0.2, 0.2j]
    matrices = getattr(skrf.network, f"s2{parameter.lower()}")(s, np.tile([50, 377], (21, 1)))
    table = np.c_[F, np.ascontiguousarray(matrices).reshape(21, 4).view(float)]
    head = f"[Version] 2.0\n# GHz {parameter} RI\n[Number of Ports] 2\n[Reference] 50 377\n"
    lines = [" ".join(map(repr, row)) for row in table.tolist()]
    text = head + "[Two-Port Data Order] 12_21\n[Network Data]\n" + "\n".join(lines)
    assert_the_curve(read_transmission(saved(tmp_path, "a.ts", text)), abs(s[:, 1, 0]))


def test_a_doubtful_default_is_announced(tmp_path):
    with pytest.warns(UserWarning, match=r"ports = \[1, 2\]"):
        found = read_transmission(saved(tmp_path, "a.s3p", THREE_PORT.replace("0.01 0", "1.5 0")))
    assert_the_curve(found, np.full(21, 1.5))
    with pytest.warns(UserWarning, match="no option line"):
        assert_the_curve(read_transmission(saved(tmp_path, "a.s2p", FILES["defaults.s2p"][1:])))


def slab(theta):
    stack = femqnm.Stack(5, [femqnm.Layer(4, 9.0)], incidence=femqnm.Incidence(theta=theta))
    return femqnm.sweep(stack, F, accuracy="draft")


@pytest.mark.parametrize("suffix", [".s4p", ".ts", ".csv", ".json"])
def test_a_stacks_own_files_are_read_from_front_to_back(suffix, tmp_path):
    normal, oblique = slab(0), slab(40)
    assert_the_curve(
        read_transmission(normal.save(tmp_path / f"a{suffix}")), abs(normal.s[:, 2, 0])
    )
    path = oblique.save(tmp_path / f"b{suffix}")
    with pytest.warns(UserWarning, match=r"front TM to port back TM.*ports = \[1, 3\]"):
        assert_the_curve(read_transmission(path), abs(oblique.s[:, 2, 0]))
    tables = [{"side": side, "polarization": "TE"} for side in ("front", "back")]
    for ports in ((2, 4), ("Front TE", "back te"), oblique.ports[1::2], tables):
        assert_the_curve(read_transmission(path, ports=ports), abs(oblique.s[:, 3, 1]))


@pytest.mark.parametrize("suffix", [".s2p", ".ts", ".csv", ".json"])
def test_a_two_ports_own_files(suffix, tmp_path):
    four = slab(0)
    two = dataclasses.replace(four, s=S, ports=four.ports[::2], impedance=four.impedance[:, ::2])
    assert_the_curve(read_transmission(two.save(tmp_path / f"a{suffix}")))


def test_a_target_takes_the_keys_and_a_point_at_zero(tmp_path):
    model, f = femqnm.Filter("chebyshev", 2, 10, 0.05).model(), np.linspace(9, 11, 81)
    saved(tmp_path, "a.csv", "0,1,0\n" + rows("{mhz},{rm},{m}", f, model.s(f)))
    table = {"spectrum": "a.csv", "order": 2, "unit": "MHz"}
    with pytest.raises(InputError, match="column = 2"):
        goal_from_tables({"target": table}, tmp_path)
    goal = goal_from_tables({"target": table | {"column": 3}}, tmp_path)
    assert goal.target.poles == pytest.approx(model.poles, abs=2e-3)
    assert goal.window[0] == 9


@pytest.mark.parametrize("center", [1000, 193_000])
def test_a_targets_bare_frequencies_stay_in_ghz_with_a_warning(center, tmp_path):
    model = femqnm.Filter("chebyshev", 2, center, 0.05).model()
    f = center * np.linspace(0.9, 1.1, 81)
    np.savetxt(tmp_path / "a.txt", np.column_stack([f, model.transmission(f)]))
    with pytest.warns(femqnm.AccuracyWarning, match="Give unit"):
        goal = goal_from_tables({"target": {"spectrum": "a.txt", "order": 2}}, tmp_path)
    assert goal.target.poles == pytest.approx(model.poles, rel=2e-4)


def mutated(data, rng):
    place, other = rng.randrange(len(data)), rng.randrange(len(data))
    piece = rng.choice([*b'\n\t ,;."#![(-e09\xff', b"nan", b"1e999", b"\n\n", b"GHz", b"S21"])
    piece = bytes([piece]) if isinstance(piece, int) else piece
    return rng.choice(
        [
            data[:place],
            data[:place] + data[place + rng.choice([1, 1, 5, 40]) :],
            data[:place] + piece + data[place + rng.randrange(2) :],
            data[:place] + data[other : other + 30] + data[place:],
        ]
    )


def test_mutations_end_in_a_result_or_an_input_error(tmp_path):
    samples = {name: text.encode() for name, text in FILES.items()}
    np.savez(tmp_path / "a.npz", f=F, s21=S21)
    np.save(tmp_path / "a.npy", [F, S21])
    for path in (slab(0).save(tmp_path / "a.json"), tmp_path / "a.npz", tmp_path / "a.npy"):
        samples[path.name] = path.read_bytes()
    rng, read = random.Random(0), 0
    for name, data in samples.items():
        for _ in range(12):
            # Headers hold most of the decisions, so they get half of the damage.
            cut = rng.choice([150, len(data)])
            (tmp_path / name).write_bytes(mutated(data[:cut], rng) + data[cut:])
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    f, magnitude = read_transmission(tmp_path / name)
            except InputError:
                continue
            assert f.shape == magnitude.shape and np.isfinite([f, magnitude]).all()
            assert f[0] >= 0 and (np.diff(f) >= 0).all() and magnitude.min() >= 0
            read += 1
    assert read > 120
