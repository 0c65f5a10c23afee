"""The files that `fadepower tables build` reads: measured curves, and labelled points."""

import gzip
import json

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import allocators
from allocators import FadepowerWarning, InputError
from service._cli import point_files
from service._cli.curves import choice, points
from tests.service import in_process
from tests.support import DATA, ROOT, bitwise_information, db

command = in_process.command
pytestmark = pytest.mark.filterwarnings("error::allocators.FadepowerWarning")

NAMES = ("mcs", "constellation", "code_rate", "snr_db", "bler")
ROWS = [
    (0, "qpsk", 0.5, 1.5, 0.25),
    (0, "qpsk", 0.5, 2.0, 0.01),
    (3, "64qam", 0.75, 16.0, 0.5),
    (3, "64qam", 0.75, 17.0, 0.02),
]
COLUMNS = {name: list(column) for name, column in zip(NAMES, zip(*ROWS, strict=True), strict=True)}
BY_MCS = [
    dict(zip(NAMES, (*a[:3], [a[3], b[3]], [a[4], b[4]]), strict=True))
    for a, b in (ROWS[:2], ROWS[2:])
]


def read(path, variable=None):
    return points.read([path], [choice.Options({}, {})], variable, None)[0]


def assert_rows(path, variable=None, rows=ROWS):
    found = list(zip(*read(path, variable), strict=True))
    for row, expected in zip(found, rows, strict=True):
        assert allocators.constellation(row[1]).name == expected[1]
        assert (row[0], *row[2:]) == pytest.approx((expected[0], *expected[2:]))


def table(header, line):
    """Return the rows as text. `line` can name each column in several forms."""
    forms = (
        dict(zip(NAMES, row, strict=True))
        | {"bits": bits, "size": 2**bits, "fraction": fraction, "linear": 10 ** (row[3] / 10)}
        | {"x1024": row[2] * 1024, "percent": row[4] * 100, "loud": row[1].upper()}
        for row, bits, fraction in zip(
            ROWS, (2, 2, 6, 6), ("1/2", "1/2", "3/4", "3/4"), strict=True
        )
    )
    return "\n".join([header, *(line.format(**form) for form in forms)])


PLAIN = "{mcs},{constellation},{code_rate},{snr_db},{bler}"


@pytest.mark.parametrize(
    "text",
    [
        table(",".join(NAMES), PLAIN),
        table("PER,SINR [dB],Modulation,Rate,MCS", "{bler},{snr_db},{loud},{fraction},MCS{mcs}"),
        table(
            "BLER vs SNR, by MCS\n\nMCS Index;Qm;Code rate x 1024;Es/N0;FER\n;;;dB;%",
            "{mcs};{bits};{x1024};{snr_db};{percent}\n;;;;",
        ).replace(".", ","),
        table("# mcs, M, Rc, snr_linear, BLER (%)", "{mcs} {size} {code_rate} {linear} {percent}"),
        table(
            "| mode | modulation order | FEC | Eb/N0 | EsN0 (dB) | BER | Packet error rate |\n|--|",
            "| {mcs} | {bits} | {fraction} | 3 | {snr_db} | 1e-5 | {percent}% |",
        ),
        table("mod  mcs coding SNR (dB) bler", "{loud} {mcs} {fraction} {snr_db}dB {bler}"),
        table("," + ",".join(NAMES) + ",errors,data rate", "7," + PLAIN + ",100,6.5"),
        json.dumps(COLUMNS | {"settings": {"snr_db": 0}}),
        json.dumps([dict(zip(NAMES, row, strict=True)) for row in ROWS]),
        json.dumps({"title": "mine", "modes": BY_MCS}),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("packed", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_curves_as_text(text, packed, tmp_path):
    (tmp_path / "curves").write_bytes(packed(text))
    assert_rows(tmp_path / "curves")


def test_curves_as_arrays(tmp_path):
    np.savez(tmp_path / "columns.npz", **COLUMNS)
    assert_rows(tmp_path / "columns.npz")
    cells = COLUMNS | {"constellation": np.array(COLUMNS["constellation"], object)}
    for content in (COLUMNS, cells, {"results": cells}, {"modes": BY_MCS, "seed": 1}):
        savemat(tmp_path / "curves.mat", content)
        assert_rows(tmp_path / "curves.mat")
    savemat(tmp_path / "curves.mat", {"old": COLUMNS | {"mcs": 9}, "new": COLUMNS})
    assert_rows(tmp_path / "curves.mat", "new")


@pytest.mark.parametrize("turned", [np.array, np.transpose])
def test_a_matrix_of_error_rates_has_an_mcs_in_each_row_or_column(turned, tmp_path):
    bler, snr_db = [[0.3, 0.02, 0], [1, 0.6, 0.04]], [2, 4, 5]
    modes = {"MCS": [0, 1], "Qm": 2, "codeRate": [0.5, 0.75]}
    savemat(tmp_path / "curves.mat", modes | {"snrdB": snr_db, "BLER": turned(bler)})
    rows = [(i, "qpsk", 0.5 + i / 4, snr_db[k], bler[i][k]) for i, k in np.ndindex(2, 3)]
    assert_rows(tmp_path / "curves.mat", rows=rows)


def test_curves_in_matlab_7_3(tmp_path):
    path = tmp_path / "curves.mat"
    text = np.array([list(name.ljust(5).encode()) for name in COLUMNS["constellation"]], "<u2")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, column in COLUMNS.items():
            held = file.create_dataset(name, data=text.T if name == "constellation" else [column])
            held.attrs["MATLAB_class"] = b"char" if name == "constellation" else b"double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3".ljust(124) + b"\0\2IM")
    assert_rows(path)


def test_curves_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("AWGN")
    for row in (["Measured in May"], [], NAMES, *ROWS[:2], [], *ROWS[2:]):
        sheet.append([None, *row])
    book.save(tmp_path / "curves.xlsx")
    assert_rows(tmp_path / "curves.xlsx", "AWGN")


def test_an_snr_without_a_unit_is_told_unless_it_must_be_db(tmp_path):
    text = table("mcs,constellation,code_rate,SINR,bler", PLAIN)
    (tmp_path / "c.csv").write_text(text)
    with pytest.warns(FadepowerWarning, match="read as dB.*snr_linear"):
        assert_rows(tmp_path / "c.csv")
    (tmp_path / "c.csv").write_text(text + "\n0,qpsk,0.5,-1,1")
    assert_rows(tmp_path / "c.csv", rows=[*ROWS, (0, "qpsk", 0.5, -1, 1)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("mcs,constellation,code_rate,snr_db,BER", PLAIN), "has no bler"),
        (table(",".join(NAMES) + ",PER", PLAIN + ",0"), "'bler', 'PER' could each be bler"),
        (table(",".join(NAMES), PLAIN.replace("code_rate", "x1024")), "row 2.*code_rate_x1024"),
        (table("mcs,mod,rate x1024,snr_db,bler", PLAIN), "row 2 is '0.5'"),
        (
            table(",".join(NAMES), PLAIN.replace("bler", "percent")),
            "row 2.*--use bler_percent=bler",
        ),
        (table(",".join(NAMES), PLAIN.replace("{code_rate}", "04-Mar")), "not as a date"),
        (table(",".join(NAMES), PLAIN.replace("{constellation}", "4")), "--use bits_per_symbol"),
        (table(",".join(NAMES), PLAIN).replace(".", ","), "Row 2 has 8 cells"),
        (table(",".join(NAMES), PLAIN) + "\n,qpsk,0.5,3,0", "'mcs' in row 6 is empty"),
        (table("", PLAIN), "under a header"),
        (",".join(NAMES), "no points"),
        ("", "under a header"),
        ("[[1, 2], [3, 4]]", "under a header"),
        (json.dumps(COLUMNS | {"snr_db": [1, 2, 3]}), "do not fit together"),
        (json.dumps([BY_MCS[0], {"mcs": 3, "bler": 0.3}]), "has no snr_db or constellation"),
    ],
    ids=range(15),
)
def test_ambiguous_curves_are_refused(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "c.csv")


def test_the_command_builds_and_lists_a_code(command):
    path = ROOT / "examples" / "lte-turbo.csv"
    printed = command("tables", "build", "--curves", path, "--name", "turbo")
    assert "MCS 2: 16qam-bicm, code rate 0.5, BLER 0.887 at 5.5 dB to 0.004 at 7.5" in printed.out
    assert not printed.err
    assert "turbo            5 MCSs" in command("tables", "list").out
    for flags in (["--curves", path], ["--curves", path, "--points", path, "--name", "both"]):
        with pytest.raises(InputError, match="--curves"):
            command("tables", "build", *flags)


@pytest.mark.parametrize("name", ["labelled.csv", "phase_over_pi.csv", "numbered_points.txt"])
def test_two_rings_in_three_layouts(name):
    found = point_files.read(DATA / "inputs" / name, None, None, labelled=True)
    rings = np.append(np.exp(0.25j * np.pi) * 1j ** np.arange(4), 2.2 * 1j ** np.arange(4))
    np.testing.assert_allclose(found.points, rings, atol=1e-6)
    assert found.probabilities is None
    if name.endswith(".csv"):
        labels = [int(f"{label:.0f}", 2) for label in found.labels]
        assert bitwise_information(found.points, labels, 10**0.6) == pytest.approx(1.7363, abs=5e-5)


@pytest.mark.parametrize(
    ("text", "expected", "weights"),
    [
        ("r,phase (×π rad)\n1,0\n2,0.5\n", [1, 2j], None),  # noqa: RUF001
        ("r,theta/(2pi)\n1,0\n2,0.25\n", [1, 2j], None),
        ("r,phase_rad (-pi..pi)\n1,0\n2,1.5707963267948966\n", [1, 2j], None),
        ("1,1,0\n2,0,-1\n3,0,2\n", [1, -1j, 2j], None),
        ("00 1 0\n01 0 -1\n11 0 2\n10 3 0\n", [1, -1j, 2j, 3], None),
        ("0 1 0 0.25\n1 0 -1 0.75\n", [1, -1j], [0.25, 0.75]),
        ("0 1+1i\n1 -1-1i\n", [1 + 1j, -1 - 1j], None),
        ("0 0 0.25\n1 0 0.75\n", [0, 1], [0.25, 0.75]),
    ],
)
def test_multiples_of_pi_and_counting_columns(text, expected, weights, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    found = point_files.read(tmp_path / "p.csv", None, None)
    np.testing.assert_allclose(found.points, expected, rtol=0, atol=1e-14)
    np.testing.assert_equal(found.probabilities, weights)


def test_a_count_that_could_be_a_coordinate_is_told(tmp_path):
    rows = "0,-2,0.25\n1,0,0.5\n2,2,0.25\n"
    (tmp_path / "p.csv").write_text(rows)
    with pytest.warns(FadepowerWarning, match="counts the rows"):
        point_files.read(tmp_path / "p.csv", None, None)
    (tmp_path / "p.csv").write_text("name,x,p\n" + rows)
    assert point_files.read(tmp_path / "p.csv", None, None).points.tolist() == [-2, 0, 2]


@pytest.mark.parametrize(
    ("header", "name", "curve", "warned"),
    [
        ("index,I,Q,label", "mine-bicm", "16qam-bicm", 0),
        ("label,I,Q,bits", "mine_BICM", "16qam-bicm", 0),
        ("index,I,Q,bits", "mine", "16qam", 0),
        ("index,I,Q,name", "mine-bicm", "16qam", 1),
    ],
)
def test_the_name_decides_whether_labels_count(header, name, curve, warned, command, tmp_path):
    gray = ("00", "01", "11", "10")
    rows = (f"{4 * i + q},{2 * i - 3},{2 * q - 3},{gray[i]}{gray[q]}" for i, q in np.ndindex(4, 4))
    (tmp_path / "p.csv").write_text("\n".join([header, *rows]))
    printed = command("tables", "build", "--points", "p.csv", "--name", name)
    assert printed.err.count("has no labels") == warned
    expected = allocators.constellation(curve).mutual_information(2)
    assert allocators.constellation(name).mutual_information(2) == pytest.approx(expected, abs=1e-9)


def test_a_running_service_sees_a_code_and_its_rebuild(http, served_tables):
    request = {"gamma": [1], "code": "Late One", "mcs": 3, "target_bler": 0.02}
    assert "ideal, nr-ldpc" in http.post("/v1/allocate/min-power", json=request).json()["detail"]
    for loss_db in (0, 2):
        snr_db = np.add(COLUMNS["snr_db"], loss_db)
        built = allocators.build_code(
            "late-one", **COLUMNS | {"snr_db": snr_db}, tables=served_tables
        )
        reply = http.post("/v1/allocate/min-power", json=request).json()
        assert db(reply["mean_power"]) == pytest.approx(17 + loss_db, abs=1e-4)
    listed = {code["name"]: code["mcs"] for code in http.get("/v1/codes").json()["codes"]}
    assert (listed["ideal"], len(listed["nr-ldpc"])) == ([], 113)
    assert [(mcs["mcs"], mcs["snr_db"]) for mcs in listed["late-one"]] == [
        (0, [3.5, 4]),
        (3, [18, 19]),
    ]
    built.path.unlink()
    assert http.post("/v1/allocate/min-power", json=request).status_code == 422
