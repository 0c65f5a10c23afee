"""Error-rate tables as simulators and people keep them. Each remedy is followed to its answer."""

import json
import shlex

import h5py
import numpy as np
import openpyxl
import pytest

import allocators
from allocators import InputError
from tests.service import in_process

command = in_process.command

PLAIN = "mcs,modulation,code_rate,snr_db,bler\n"
FIRST, SECOND = (
    "0,qpsk,1/2,1.2,0.55\n0,qpsk,1/2,2.2,0.04\n",
    "1,16qam,1/2,7.1,0.45\n1,16qam,1/2,8.1,0.03\n",
)
ONE = [(0, 2, 0.5, [1.2, 2.2], [0.55, 0.04])]
TWO = [*ONE, (1, 4, 0.5, [7.1, 8.1], [0.45, 0.03])]
MODE = {"mcs": 0, "modulation": "qpsk", "code_rate": 0.5}
CURVE = {"snr_db": [1.2, 2.2], "bler": [0.55, 0.04]}
ROWS = [MODE | {"snr_db": snr, "bler": bler} for snr, bler in zip(*CURVE.values(), strict=True)]
SETS = "--set mcs=0 --set constellation=qpsk --set code_rate=1/2"
NR = [(0, 2, 120 / 1024, [-6, -4], [0.5, 0.01]), (10, 4, 340 / 1024, [4, 6], [0.6, 0.02])]
WIDE = "SNR (dB),MCS0,MCS 10\n-6,0.5,\n-4,0.01,\n4,,0.6\n6,,0.02\n"

READ = {
    "a header for each MCS": (PLAIN + FIRST + PLAIN + SECOND, TWO),
    "a title, and another order": (
        f"{PLAIN}{FIRST}\nSecond "
        "run\nPER,snr_db,FEC,mod,MCS\n0.45,7.1,1/2,16qam,1\n0.03,8.1,1/2,16qam,1",
        TWO,
    ),
    "commented headers": (f"# {PLAIN}{FIRST}# BLER by SNR\n# {PLAIN}{SECOND}", TWO),
    "a row of units": (
        "mcs,modulation,code "
        "rate,snr,per,throughput\n,,,dB,%,Mbit/s\n0,qpsk,0.5,1.2,55,13\n0,qpsk,0.5,2.2,4,26",
        ONE,
    ),
    "a comment of units": (
        "# mcs,modulation,code rate,snr,per\n# -,-,-,dB,%\n0,qpsk,0.5,1.2,55\n0,qpsk,0.5,2.2,4",
        ONE,
    ),
    "the standard's headings": (
        "MCS Index IMCS,Modulation Order Qm,Target code Rate R x [1024],Spectral efficiency,SNR "
        "(dB),BLER\n"
        "1,2,157,0.3066,-3.8,0.1",
        [(1, 2, 157 / 1024, [-3.8], [0.1])],
    ),
    "a target beside the result": (
        "mcs,modulation,code_rate,snr_db,BLER target,measured FER\n0,qpsk,1/2,1.2,0.1,0.55",
        [(0, 2, 0.5, [1.2], [0.55])],
    ),
    "thresholds": (
        "CQI,Modulation,Code rate x 1024,SNR @ 10% BLER (dB),SNR @ BLER 0.01 "
        "(dB)\n7,16QAM,378,5.6,6",
        [(7, 4, 378 / 1024, [5.6, 6], [0.1, 0.01])],
    ),
    "counts, Eb/N0 and bits a channel use": (
        "mcs,Qm,spectral efficiency,Eb/N0 (dB),frames,frame "
        "errors\n1,4,2,4.0897,200,90\n1,4,2,5.0897,1000,30",
        TWO[1:],
    ),
    "settings beside the curves": (
        json.dumps(
            {
                "config": {"target_bler": 0.1, "seed": 7},
                "more": {"bler": 0.1},
                "results": [MODE | CURVE],
            }
        ),
        ONE,
    ),
    "pandas": (
        json.dumps({name: {"0": ROWS[0][name], "1": ROWS[1][name]} for name in ROWS[0]}),
        ONE,
    ),
    "pandas, split": (
        json.dumps(
            {"columns": [*ROWS[0]], "index": [0, 1], "data": [[*row.values()] for row in ROWS]}
        ),
        ONE,
    ),
    "JSON Lines": ("\n".join(map(json.dumps, ROWS)), ONE),
    "a separator for each header": (PLAIN + FIRST + (PLAIN + SECOND).replace(",", ";"), TWO),
    "titles with numbers": (f"Run 1 of 2\n{PLAIN}{FIRST}Run 2 of 2\n{PLAIN}{SECOND}Done.", TWO),
    "units in words": (
        "mcs,Qm,FEC,snr,per\nindex,,,[Eb/N0 in dB],[in %]\n1,4,0.5,4.0897,45\n1,4,0.5,5.0897,3",
        TWO[1:],
    ),
    "a code rate in bits, and a linear Eb/N0": (
        "mcs,Qm,Code rate (bits/symbol),Eb/N0 (linear),BLER\n1,4,2,3,0.1",
        [(1, 4, 0.5, [7.7815], [0.1])],
    ),
    "a limit beside counts": (
        "mcs,Qm,code_rate,snr_db,max_bler,errors,frames\n0,2,0.5,1.2,0.1,55,100",
        [(0, 2, 0.5, [1.2], [0.55])],
    ),
    "thresholds with gaps": (
        "mcs;Qm;FEC;10% BLER SNR (dB);0,1% BLER SNR (dB)\n0;2;1/2;2;3\n1;4;1/2;8;",
        [(0, 2, 0.5, [2, 3], [0.1, 0.001]), (1, 4, 0.5, [8], [0.1])],
    ),
    "fading that is off": (f"# Block fading policy = NO\n{PLAIN}{FIRST}", ONE),
    "an MCS as a key": (json.dumps({"Qm": 2, "code_rate": 0.5, "MCS": {"0": CURVE}}), ONE),
}
# What is said at first, and the options that then give the right answer without a word.
TOLD = {
    "a ratio in dB": (
        PLAIN.replace("snr_db", "C/N ratio") + FIRST,
        "was read as dB",
        "--use snr_db='C/N ratio'",
        ONE,
    ),
    "a rate in bits": (
        "SNR (dB);MCS;TBS;rate;Qm;bler\n-1.5;0;1200;0.2344;2;0.7\n-0.5;0;1200;0.2344;2;0.06",
        "may be bits a channel use",
        "--use spectral_efficiency=rate",
        [(0, 2, 0.1172, [-1.5, -0.5], [0.7, 0.06])],
    ),
    "a rate above 1": (
        "mcs,Qm,R,snr_db,bler\n1,4,2,7.1,0.45\n1,4,2,8.1,0.03",
        "must be a code rate",
        "--use spectral_efficiency=R",
        TWO[1:],
    ),
    "a target first": (
        "mcs,modulation,code_rate,snr_db,target_bler,error_rate\n0,qpsk,1/2,1.2,0.1,0.55",
        "'error_rate' was read as bler",
        "--use bler=error_rate",
        [(0, 2, 0.5, [1.2], [0.55])],
    ),
    "Eb/N0 in a comment": (
        f"# The SNR column is Eb/N0\n{PLAIN}0,qpsk,2/3,3.0,0.5\n0,qpsk,2/3,4.0,0.03",
        "speaks of Eb/N0",
        "--use ebn0_db=snr_db",
        [(0, 2, 2 / 3, [4.2494, 5.2494], [0.5, 0.03])],
    ),
    "percent in a comment": (
        f"# Error rates are in percent\n{PLAIN}0,qpsk,1/2,2.2,0.9",
        "speaks of percent",
        "--use bler_percent=bler",
        [(0, 2, 0.5, [2.2], [0.009])],
    ),
    "bits or points": (
        PLAIN + "1,4,1/2,7.1,0.45\n1,4,1/2,8.1,0.03",
        "could count",
        "--use bits_per_symbol=modulation",
        TWO[1:],
    ),
    "two error rates": (
        "mcs,mod,FEC,snr_db,BLER,PER\n0,qpsk,1/2,1.2,0.55,1\n0,qpsk,1/2,2.2,0.04,1",
        "could each be bler",
        "--use bler=BLER",
        ONE,
    ),
    "no error rate": (
        "mcs,mod,FEC,snr_db\n0,qpsk,1/2,2",
        "has no bler",
        "--set bler=0.1",
        [(0, 2, 0.5, [2], [0.1])],
    ),
    "a wide table": (WIDE, "no constellation or code_rate", "--mcs-table 1", NR),
}


@pytest.fixture
def build(command, tmp_path, tables):
    def run(contents, options=""):
        flags = []
        for number, content in enumerate([contents] if isinstance(contents, str) else contents):
            if isinstance(content, str):
                (tmp_path / f"{number}.txt").write_text(content)
            flags += ["--curves", f"{number}.txt" if isinstance(content, str) else content]
        return command("tables", "build", "--name", "mine", *flags, *shlex.split(options))

    return run


def assert_built(expected):
    (code,) = (code for code in allocators.codes() if code.name == "mine")
    for found, (mcs, bits, code_rate, snr_db, bler) in zip(code.mcs, expected, strict=True):
        assert (found.mcs, allocators.constellation(found.constellation).bits) == (
            mcs,
            pytest.approx(bits),
        )
        assert [found.code_rate, *found.snr_db, *found.bler] == pytest.approx(
            [code_rate, *snr_db, *bler], abs=1e-4
        )


@pytest.mark.parametrize("case", READ)
def test_it_is_read_without_a_word(build, case):
    assert not build(READ[case][0]).err
    assert_built(READ[case][1])


@pytest.mark.parametrize("case", TOLD)
def test_it_is_told_with_the_option_that_settles_it(build, case, capfd):
    content, words, options, expected = TOLD[case]
    try:
        said = build(content).err
    except InputError as refusal:
        said = capfd.readouterr().err + str(refusal)
    assert words in said
    assert options in said
    assert not build(content, options).err
    assert_built(expected)


def test_a_build_says_which_column_it_took_and_in_what_unit(build):
    printed = build("MCS,Qm,R x 1024,SINR (linear),FER (%)\n0,2,512,1.66,4").out
    for line in (
        "'Qm', as bits a symbol",
        "as 1024ths",
        "as linear Es/N0",
        "'FER (%)', as percent",
    ):
        assert line in printed


def test_files_are_joined_and_each_may_have_its_own_values(build):
    assert not build([PLAIN + FIRST, PLAIN + SECOND]).err
    assert_built(TWO)
    each = "--set mcs=0 --set mcs=1 --set constellation=qpsk --set constellation=16qam"
    bare = ["1.2 0.55\n2.2 0.04", "7.1 0.45\n8.1 0.03"]
    assert not build(bare, f"--use snr_db=1 --use bler=2 --set code_rate=0.5 {each}").err
    assert_built(TWO)
    with pytest.raises(InputError, match="give mcs 2 times"):
        build(bare[:1], each)


def test_sionnas_report(build):
    report = (
        "EbNo [dB] | BER | BLER | block errors | num blocks | status\n" + "-" * 40 + "\n"
        "1.2 | 1e-2 | 5.5e-01 | 110 | 200 |reached target block errors\n"
        "2.2 | 1e-3 | 4.0e-02 | 8 | 200 |reached max iterations\n\n"
        "Simulation stopped as no error occurred @ EbNo = 3.2 dB.\n"
    )
    assert not build(report, SETS).err
    assert_built(ONE)


def test_counts_under_other_names(build):
    content = "snr_db;err0;trials0\n1.2;110;200\n2.2;400;10000"
    for options in (SETS, f"{SETS} --use bler=err0"):
        with pytest.raises(InputError, match=r"--use errors=\w+ --use frames=COLUMN"):
            build(content, options)
    options = f"{SETS} --use errors=err0 --use frames=trials0"
    with pytest.raises(InputError, match="row 3 is '10.000'"):
        build(content.replace("400;10000", "4;10.000"), options)
    assert not build(content, options).err
    assert_built(ONE)


def test_every_struct_is_read_when_columns_go_by_number(build):
    content = json.dumps([{"x": 1.2, "y": 0.55}, {"x": 2.2, "y": 0.04}])
    assert not build(content, f"{SETS} --use snr_db=1 --use bler=2").err
    assert_built(ONE)


@pytest.mark.parametrize(("units", "options"), [("dB,%,%\n", ""), ("", "--use bler_percent=MCS0")])
def test_a_wide_table_in_percent(build, units, options):
    content = f"snr_db,MCS0,MCS10\n{units}-6,50,NaN\n-4,1,NaN\n4,NaN,60\n6,NaN,2"
    assert not build(content, f"--mcs-table 1 {options}").err
    assert_built(NR)


def test_a_wide_table_names_the_columns_that_it_leaves_out(build):
    said = build("snr_db,bler_mcs0,ber_mcs0\n-6,0.5,0.1\n-4,0.01,0.001", "--mcs-table 1").err
    assert "Left out: 'ber_mcs0'" in said
    assert_built(NR[:1])


def test_the_sheets_of_a_workbook_can_be_joined(build, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in (("a", FIRST), ("b", SECOND)):
        sheet = book.create_sheet(title)
        for line in (PLAIN + rows).splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "book.xlsx")
    assert not build([tmp_path / "book.xlsx:a", tmp_path / "book.xlsx:b"]).err
    assert_built(TWO)


def test_a_matrix_goes_by_its_dimensions_names(build, tmp_path):
    with h5py.File(tmp_path / "curves.nc", "w") as file:
        file["mcs"], file["snr_db"], file["bler"] = [0, 1], [-5, -4], [[0.5, 0.9], [0.01, 0.2]]
        file["bler"].dims[0].label = "snr_db"
        file["snr_db"].attrs["long_name"] = "Eb/N0"
    assert "speaks of Eb/N0" in build([tmp_path / "curves.nc"], "--mcs-table 1").err
    assert_built(
        [(0, 2, 120 / 1024, [-5, -4], [0.5, 0.01]), (1, 2, 157 / 1024, [-5, -4], [0.9, 0.2])]
    )


def test_a_report_in_comments(build):
    report = (
        "# Simulation of a code\n#  Es/N0 | Eb/N0 || FRA | BE | FE | BER | FER || THR\n"
        "#   (dB) |  (dB) ||     |    |    |     |     || (Mb/s)\n"
        "    1.20 |  1.20 || 200 | 900 | 110 | 1e-2 | 5.5e-01 || 3.1\n"
        "    2.20 |  2.20 || 2500 | 700 | 100 | 1e-3 | 4.0e-02 || 3.3\n# End of the simulation.\n"
    )
    assert not build(report, SETS).err
    assert_built(ONE)


@pytest.mark.parametrize(
    "content",
    [
        "Es/N0 (dB),QPSK 1/2,16-QAM 1/2\n1.2,0.55,-\n2.2,0.04,-\n7.1,-,0.45\n8.1,-,0.03",
        "MODCOD,snr_db,PER\nQPSK 1/2,1.2,0.55\nQPSK 1/2,2.2,0.04\n16QAM 1/2,7.1,0.45\n16QAM "
        "1/2,8.1,0.03",
        "# snr_db bler\n# QPSK 1/2\n1.2 0.55\n2.2 0.04\n\n# 16QAM 1/2\n7.1 0.45\n8.1 0.03",
        "QPSK 1/2\nsnr_db,bler\n1.2,0.55\n2.2,0.04\n16QAM 1/2\nsnr_db,bler\n7.1,0.45\n8.1,0.03",
    ],
)
def test_modes_by_name_are_numbered_in_their_order(build, content):
    said = build(content).err
    assert "numbered in their order" in said
    assert "--mcs COLUMN" not in said
    assert_built(TWO)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (f"# Typical urban channel\n{PLAIN}{FIRST}", "", "speaks of fading"),
        ("channel," + PLAIN + "TDL-C,0,qpsk,1/2,1.2,0.55", "", "speaks of fading"),
        (
            PLAIN + "".join(f"0,qpsk,0.44,{k},{0.75 * 0.62**k}\n" for k in range(8)),
            "",
            "as slowly as",
        ),
        (f"# TDLC300-100\n{PLAIN}{FIRST}", "", "speaks of fading"),
        (PLAIN.replace("bler", "BLER (Rayleigh)") + FIRST, "", "speaks of fading"),
        (json.dumps({"TDL-A": MODE | CURVE}), "", "speaks of fading"),
        (f"# x axis: E_b/N_0\n{PLAIN}{FIRST}", "", "speaks of Eb/N0"),
        ("snr_db,CQI 4\n1,0.5", "--mcs-table 1", "A CQI was taken for an MCS"),
        (json.dumps({"QPSK 1/2": CURVE, "8PSK 3/5": {"snr": [6], "pe": [0.1]}}), "", "left out"),
        (f"TBS,{PLAIN}96,0,qpsk,1/2,1.2,0.55\n4000,0,qpsk,1/2,2.2,0.04", "", "differ in 'TBS'"),
        ("snr_db,bler\n# MCS 0\n1.2,0.55\n# MCS 1\n2.2,0.04", SETS, "differ in their titles"),
        (SECOND + PLAIN + FIRST, "", "Row 1 stands above the header"),
        (PLAIN + FIRST, "--set bler=0.1", "--set bler was not used"),
        (PLAIN + FIRST, "--mcs-table 1", "'code_rate' differs from the MCS table"),
        (PLAIN + FIRST, "--name mine", "--name is given 2 times"),
        (json.dumps([MODE | CURVE, MODE | {"snr_db": [1], "loss": [0.1]}]), "", "was left out"),
    ],
)
def test_nothing_is_passed_over_in_silence(build, content, options, words):
    assert words in build(content, options).err


def test_an_unknown_constellation_is_named_with_its_row_and_can_be_built(build, command, tmp_path):
    content = "MODCOD,Modulation,FEC,Es/N0 (dB),PER\n4,QPSK,1/2,1.3,1e-7\n18,16APSK,2/3,9.3,1e-7"
    with pytest.raises(InputError, match="row 3 is '16APSK'.*--points FILE --name 16apsk"):
        build(content)
    rings = [r * np.exp(1j * np.pi * (2 * np.arange(n) + 1) / n) for r, n in ((1, 4), (3.15, 12))]
    np.save(tmp_path / "points.npy", np.concatenate(rings))
    command("tables", "build", "--points", "points.npy", "--name", "16apsk")
    build(content)
    assert_built([(4, 2, 0.5, [1.3], [1e-7]), (18, 4, 2 / 3, [9.3], [1e-7])])


@pytest.mark.parametrize(("factor", "shown"), [(1, "0%"), (1, "0.00%"), (100, '0"%"'), (100, "0")])
def test_cells_that_are_formatted_as_percent(build, tmp_path, factor, shown):
    book = openpyxl.Workbook()
    book.active.append(["MCS", "Modulation", "Code rate", "SNR (dB)", "BLER (%)"])
    for number, row in enumerate(ROWS, 2):
        book.active.append([*(row | {"bler": row["bler"] * factor}).values()])
        book.active.cell(number, 5).number_format = shown
    book.save(tmp_path / "curves.xlsx")
    assert not build([tmp_path / "curves.xlsx"]).err
    assert_built(ONE)


def test_hdf5_is_read_and_other_binary_files_are_told_which_are(build, tmp_path):
    with h5py.File(tmp_path / "curves.h5", "w") as file:
        group = file.create_group("run")
        group.attrs.update(MODE)
        group.create_dataset("snr", data=CURVE["snr_db"]).attrs["units"] = "dB"
        group.create_dataset("fer", data=[55, 4]).attrs["units"] = "%"
    assert not build([tmp_path / "curves.h5"]).err
    assert_built(ONE)
    (tmp_path / "curves.parquet").write_bytes(b"PAR1\x15\x00\x15")
    with pytest.raises(InputError, match=r"read from CSV, \.xlsx"):
        build([tmp_path / "curves.parquet"])


def test_a_share_of_the_throughput_is_no_error_rate(build):
    content = "MCS,SNR (dB) for BLER at 70% throughput\n0,-5"
    with pytest.raises(InputError, match="--set bler="):
        build(content, "--mcs-table 1")
    build(content, "--mcs-table 1 --set bler=0.3")
    assert_built([(0, 2, 120 / 1024, [-5], [0.3])])


def test_a_length_for_each_mode_is_no_cause_for_a_warning(build):
    rows = [f"96,{row}" for row in FIRST.split()] + [f"200,{row}" for row in SECOND.split()]
    assert not build(f"TBS,{PLAIN}" + "\n".join(rows)).err
    assert_built(TWO)


def test_one_mcs_does_not_join_the_columns_of_a_wide_table(build):
    content = "snr_db,MCS0,MCS1\n1.2,0.55,0.6\n2.2,0.04,0.05"
    with pytest.raises(InputError, match="--use bler=MCS0"):
        build(content, SETS)
    build(content, f"{SETS} --use bler=MCS0")
    assert_built(ONE)


@pytest.mark.parametrize(
    "content",
    ["MCS,-6,-4,4,6\n0,0.5,0.01,0,0\n10,1,1,0.6,0.02", "SNR (dB),0,10\n-6,0.5,1\n-4,0.01,1"],
)
def test_numbers_as_headings_are_told_how_to_head_a_wide_table(build, content):
    with pytest.raises(InputError, match="SNRs down one column.*as in MCS 4"):
        build(content, "--mcs-table 1")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN + "0,qpsk,1/2,1.2,0.55\n,,,2.2,0.04",
        PLAIN + "0,qpsk,1/2,1.2,0.55\n0,,1/2,2.2,0.04",
        '{"mcs": [0, 1], "modulation": "qpsk", "code_rate": [0.4, 0.5], "snr_db": [1, 2, 3],'
        ' "bler": [[0.5, 0.1, NaN], [0.9, 0.5, 0.1]]}',
    ],
)
def test_a_gap_is_not_told_to_take_another_column_or_to_drop_its_row(build, content):
    with pytest.raises(InputError, match=r"is (empty|'?nan'?)\. Give one measured point a row"):
        build(content)
