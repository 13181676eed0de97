import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import emtest
from tests.helpers import SAMPLES, python
from tests.io.tables import P, table

INPUTS = SAMPLES / "inputs"
SIGNAL = emtest.Mixture(0.08, 4).rvs(300, rng=0)
PROCESS = [sys.executable, "-m", "emtest"]


def words(text):
    return " ".join(text.split())


def test_a_pvalue_below_the_smallest_float_is_printed(command):
    assert "e-396" in command("run", SAMPLES / "cases" / "outlier.csv")[1]


def test_the_verdict_the_list_and_the_figure(command, real_data):
    options = ["run", real_data / "police.csv", "--discoveries", "d.csv"]
    record = json.loads(command(*options, "--plot", "p.png", "--json")[1])
    assert (record["verdict"], record["signal"]) == ("signal", True)
    assert record["discoveries"]["n_theoretical"] == 174
    assert round(Image.open("p.png").info["dpi"][0]) == 300
    plain = words(command(*options, "--null", "theoretical", "--fdr-method", "bh")[1])
    assert pd.read_csv("d.csv").selected.sum() == 174
    assert "mixture fit" not in plain


def test_the_test_runs_once_and_each_warning_shows_once(command, monkeypatch):
    calls, honest = [], emtest.fast._em.em_job
    monkeypatch.setattr(emtest.fast._em, "em_job", lambda *job: calls.append(1) or honest(*job))
    Path("z.txt").write_text(table({"z": emtest.Mixture(0).rvs(60, rng=0)}))
    _, out, err = command("run", "z.txt", "--plot", "p.png", "--discoveries", "d.csv")
    assert (words(out + err).count("is below 100"), len(calls)) == (1, 1)


def test_an_unreliable_table_gets_no_list(command):
    Path("z.txt").write_text(table({"z": np.abs(SIGNAL)}))
    record = json.loads(command("run", "z.txt", "--discoveries", "d.csv", "--json")[1])
    assert (record["verdict"], record["discoveries"]["selected"]) == ("unreliable", 0)


def test_one_bad_file_does_not_lose_the_others(command):
    good = [str(INPUTS / "limma.tsv"), str(INPUTS / "voxels.csv")]
    status, out, err = command("run", good[0], "absent.csv", good[1], "--json", "--plot", "p.png")
    assert status == 2
    assert [json.loads(line)["file"] for line in out.splitlines()] == good
    assert "emtest: error: absent.csv: there is no such file; check the path\n" in err
    assert sorted(os.listdir()) == ["p.limma.png", "p.voxels.png"]


def test_settings_all_tests_and_audit(command):
    Path("z.txt").write_text(table({"z": SIGNAL}, style=".17g"))
    options = ["z.txt", "--alphas", "0.1,0.3", "--k", "2", "--a-n", "3", "--all-tests", "--audit"]
    record = json.loads(command("run", *options, "--json")[1], parse_constant=pytest.fail)
    assert record["statistic"] == emtest.em_test(SIGNAL, alphas=(0.1, 0.3), k=2, a_n=3).statistic
    assert record["tests"]["mlrt_normal"]["pvalue"] == emtest.fast.mlrt_normal(SIGNAL).pvalue
    assert record["audit"]["agrees"]
    assert "M_n^(k)" in command("run", *options)[1]


def test_the_audit_reports_a_disagreement(command, monkeypatch):
    honest = emtest.reference.em_test
    monkeypatch.setattr(emtest.reference, "em_test", lambda z, **options: honest(z[1:], **options))
    assert "DISAGREE" in command("run", INPUTS / "limma.tsv", "--audit")[1]


def test_unsigned_pvalues_get_the_beta_tests(command):
    Path("p.txt").write_text(table({"p": P}))
    status, _, err = command("run", "p.txt")
    assert (status, "--all-tests" in err) == (2, True)
    record = json.loads(command("run", "p.txt", "--all-tests", "--json")[1])
    assert list(record["tests"]) == ["mlrt_beta", "d_test_beta"]


def test_discoveries_keep_identifiers_as_text(command):
    ids = ["=1+1", "@x", "-2", 'a,"b"', *(f"g{i}" for i in range(296))]
    Path("$z$.tsv").write_text(table({"gene": ids, "z": SIGNAL}, style=".17g"))
    assert command("run", "$z$.tsv", "--discoveries", "out.csv", "--plot", "out.svg")[0] == 0
    with open("out.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["id"] for row in rows[:5]] == ["'=1+1", "'@x", "'-2", 'a,"b"', "g0"]
    assert [row["selected"] == "true" for row in rows] == emtest.discoveries(
        emtest.evidence(SIGNAL, dependence="correlated")
    ).selected.tolist()
    command("run", "$z$.tsv", "--discoveries", "out.parquet")
    assert pd.read_parquet("out.parquet").id.tolist() == ids
    command("run", "$z$.tsv", "--discoveries", "out.tsv.gz")
    assert pd.read_table("out.tsv.gz").z.tolist() == pytest.approx(SIGNAL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run z.csv --discoveries z.csv", "is an input"),
        ("run z.csv --discoveries link.csv", "is an input"),
        ("run z.csv --discoveries a.png --plot a.png", "same name"),
        ("run z.csv --plot no/p.png", "does not exist"),
        ("run z.csv --plot p.doc", ".png"),
        ("run z.csv --discoveries .", "not a regular file"),
        ("run absent.csv --discoveries out.json", ".json is not written"),
        ("run z.csv --null 1", "--null"),
        ("run z.csv --where z", "COLUMN=VALUE"),
        ("permute z.csv", "--groups"),
        ("run z.csv --z q", "no column 'q'"),
        ("run z.csv --z z --p z", "exclude each other"),
        ("run z.csv --k 0", "at least 1"),
        ("run z.csv --encoding klingon", "no known encoding"),
        ("run .", "folder"),
        ("run short.csv", "at least 10"),
        ("power --n 100 --mu 2", "--alpha"),
        ("power --n 100 --alpha 2", "between 0 and 1"),
        ("reproduce --only police", "police file"),
        ("", "COMMAND"),
    ],
)
def test_failures_are_one_line(command, arguments, message):
    content = table({"z": SIGNAL})
    Path("z.csv").write_text(content)
    Path("short.csv").write_text("z\n1\n-2\n")
    os.link("z.csv", "link.csv")
    status, out, err = command(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (len(os.listdir()), Path("z.csv").read_text("utf-8")) == (3, content)


def test_a_failed_write_leaves_the_old_file(command, monkeypatch):
    def full_disk(table, file, options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pyarrow.csv.write_csv", full_disk)
    Path("out.csv").write_text("old")
    status, _, err = command("run", INPUTS / "tiny_p.tsv", "--discoveries", "out.csv")
    assert (status, "No space" in err) == (2, True)
    assert (os.listdir(), Path("out.csv").read_text("utf-8")) == (["out.csv"], "old")


def test_standard_input_and_an_ascii_terminal():
    content, env = (INPUTS / "limma.tsv").read_bytes(), os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"Yes, there is signal" in subprocess.check_output(
        [*PROCESS, "run", "-"], input=content, env=env
    )


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_closed_pipe_and_ctrl_c_end_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROCESS, "demo"], **pipes) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)
    arguments = ["reproduce", "--quick", "--only", "1", "--only", "size"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([*PROCESS, *arguments], preexec_fn=restore, **pipes) as child:
        assert child.stdout.readline().startswith(b"Table 1")
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        assert (child.stderr.read(), child.wait()) == (b"", 130)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_does_not_wait_for_the_threads_and_leaves_no_draft(tmp_path):
    script = """
import concurrent.futures, pathlib, sys, time, emtest.cli, emtest.cli._simulations as simulations
from emtest.cli._files import written_whole
def execute(options):
    with written_whole("out.csv") as draft, concurrent.futures.ThreadPoolExecutor() as pool:
        pathlib.Path(draft).write_text("half")
        print(flush=True)
        pool.submit(time.sleep, 999).result()
simulations.demo, sys.argv[1:] = execute, ["demo"]
emtest.cli.main()
"""
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "preexec_fn": restore}
    with subprocess.Popen([sys.executable, "-c", script], **options) as child:
        child.stdout.readline()
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        try:
            assert (child.wait(60), os.listdir(tmp_path)) == (130, [])
        finally:
            child.kill()


@pytest.fixture
def study(command, rng):
    x = rng.normal(size=(150, 10))
    x[:30, 5:] += 3
    names = [str(101 + i) for i in range(10)]
    columns = {
        "gene": [f"g{i}" for i in range(150)],
        "length": 7.0,
        **dict(zip(names, x.T, strict=True)),
    }
    Path("x.csv").write_text(table(columns, ",", ".17g"))
    rows = [f"{name},{'ab'[i // 5]},{i % 5}\n" for i, name in enumerate(names)]
    return x, rows[::-1]


@pytest.mark.parametrize("header", ["", "sample,arm,pair\n"])
def test_permute_matches_samples_by_name(command, study, header):
    x, rows = study
    Path("g.csv").write_text(header + "".join(rows))
    base = ["permute", "x.csv", "--groups", "g.csv", "--json"]
    record = json.loads(command(*base, "--discoveries", "d.csv")[1])
    expected = emtest.permutation_test(x, [0] * 5 + [1] * 5)
    assert record["statistic"] == pytest.approx(expected.statistic)
    assert (record["overall_pvalue"], record["n_resamples"]) == (expected.overall_pvalue, 251)
    assert "'length'" in record["notes"][-1]
    np.testing.assert_allclose(pd.read_csv("d.csv", index_col=0).z, expected.z)
    assert json.loads(command(*base, "--block-column", "3")[1])["n_resamples"] == 31


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("", "111,a,0\n", "not in the matrix: '111'"),
        ("111,a,0\n", "", "not in the matrix: '111'"),
        ("", "101,b,0\n", "more than once"),
        ("sample,group,pair\n", "length,c,0\n", "--compare"),
    ],
)
def test_permute_refuses_groups_that_do_not_match(command, study, before, after, message):
    Path("g.csv").write_text(before + "".join(study[1]) + after)
    status, _, err = command("permute", "x.csv", "--groups", "g.csv")
    assert (status, message in err, "g.csv: " in err) == (2, True, True)


def test_permute_on_the_leukemia_data(command, real_data):
    files = real_data / "leukemia.csv.gz", "--groups", real_data / "leukemia_groups.csv"
    out = words(command("permute", *files, "--n-resamples", 199)[1])
    assert "'AML' (25) minus 'ALL' (47), by 'group' answer Yes, there is signal" in out
    assert "list 1,366 at FDR 0.1: 625 up and 741 down" in out


def test_power_and_sample_size(command):
    options = ["power", "--alpha", "0.1", "--mu", "2", "--n-resamples", "300", "--json"]
    expected = emtest.power(emtest.Mixture(0.1, 2), 150, n_resamples=300, rng=0)
    assert json.loads(command(*options, "--n", "150")[1])["power"] == expected.power
    assert 120 < json.loads(command(*options, "--power", "0.8")[1])["n"] < 260


def test_reproduce(command, real_data, monkeypatch):
    monkeypatch.setattr("emtest.cli._simulations._QUICK_RESAMPLES", {"1": 250, "2": 20, "3": 20})
    status, out, _ = command("reproduce", real_data / "police.csv", "--quick")
    assert status == 0
    for part in ("Table 1", "Table 2", "(12.8)", "Table 3", "0.159 - 76.775/n", "40.735", "20.148"):
        assert part in out
    assert Path("figure1.png").stat().st_size > 10_000


def test_the_report_says_if_nothing_was_checked(command):
    for options in ([], ["--no-diagnostics"]):
        out = command("run", INPUTS / "limma.tsv", *options)[1]
        assert ("not checked" in words(out)) == bool(options)


def test_text_is_quoted_only_where_it_must_be(command):
    ids = ["a,b", *(f"rs{i}" for i in range(299))]
    Path("z.tsv").write_text(table({"id": ids, "z": SIGNAL}))
    for name, quotes in (("out.tsv", 0), ("out.csv", 2)):
        command("run", "z.tsv", "--discoveries", name)
        assert Path(name).read_text("utf-8").count('"') == quotes
        assert pd.read_csv(name, sep=None, engine="python").id.tolist() == ids


def test_the_signal_handlers_are_given_back():
    script = """
import signal, sys, emtest.cli
signal.signal(signal.SIGTERM, lambda *_: print("mine"))
sys.argv[1:] = ["run", "absent.csv"]
emtest.cli.main()
signal.raise_signal(signal.SIGTERM)
"""
    assert python("-c", script).split() == ["mine"]
